#version 460
#extension GL_GOOGLE_include_directive : require
#extension GL_EXT_ray_query : require
#include "common.glsl"

layout(set = 0, binding = 1) uniform accelerationStructureEXT scene;
#define SCENE scene
#include "query.glsl"
