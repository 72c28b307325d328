#extension GL_EXT_buffer_reference : require
#extension GL_EXT_buffer_reference_uvec2 : require

layout(set = 0, binding = 0) buffer Result { uint result[]; };
layout(buffer_reference, buffer_reference_align = 4) buffer Word { uint value; };
