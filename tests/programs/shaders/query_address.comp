#version 460
#extension GL_GOOGLE_include_directive : require
#extension GL_EXT_ray_query : require
#extension GL_EXT_ray_tracing : require
#include "common.glsl"

layout(push_constant) uniform Constants { uvec2 scene; };
#define SCENE accelerationStructureEXT(scene)
#include "query.glsl"
