#version 460
// Makes a copy of data that the driver is about to read, with addresses and shader group handles that are valid on
// this device. It runs on the device because a shader may have written that data. fixup_job.hpp describes a job.
#extension GL_EXT_buffer_reference : require
#extension GL_EXT_buffer_reference_uvec2 : require

layout(local_size_x = 64) in;
layout(constant_id = 0) const uint jobsLow = 0;
layout(constant_id = 1) const uint jobsHigh = 0;

layout(buffer_reference, buffer_reference_align = 4) buffer Words { uint w[]; };

uvec2 plus(uvec2 address, uvec2 amount) {
    uint low = address.x + amount.x;
    return uvec2(low, address.y + amount.y + (low < address.x ? 1 : 0));
}

uvec2 advanced(uvec2 address, uint bytes) { return plus(address, uvec2(bytes, 0)); }
uvec2 pairAt(uvec2 address, uint word) { return uvec2(Words(address).w[word], Words(address).w[word + 1]); }
bool below(uvec2 left, uvec2 right) { return left.y == right.y ? left.x < right.x : left.y < right.y; }

void putPair(uvec2 address, uint word, uvec2 value) {
    Words(address).w[word] = value.x;
    Words(address).w[word + 1] = value.y;
}

// Searches a table as in lookup_layout.hpp. An address that it lacks stays as it is.
uvec2 lookUp(uvec2 table, uvec2 address) {
    if (table == uvec2(0)) return address;
    uvec2 range = advanced(table, Words(table).w[0]);
    for (uint step = Words(range).w[6]; step != 0; step >>= 1) {
        if (!below(address, pairAt(range, 8 * step))) range = advanced(range, 32 * step);
    }
    return below(address, plus(pairAt(range, 0), pairAt(range, 2))) ? plus(address, pairAt(range, 4)) : address;
}

layout(buffer_reference, buffer_reference_align = 8) readonly buffer Job {
    uvec2 source, target, buffers, table, countAt;
    uint kind, count, stride, fieldCount, capturedWords, replayWords;
    uint fields[48];
};

const uint threads = 64 * 16;

void copyElements(Job job) {
    uint count = job.countAt != uvec2(0) ? min(job.count, Words(job.countAt).w[0]) : job.count;
    for (uint i = gl_GlobalInvocationID.x; i < count; i += threads) {
        uvec2 from = job.kind == 1 ? lookUp(job.buffers, pairAt(job.source, 2 * i)) : advanced(job.source, i * job.stride);
        uvec2 to = advanced(job.target, i * job.stride);
        for (uint word = 0; word < job.stride / 4; ++word) Words(to).w[word] = Words(from).w[word];
        for (uint field = 0; field < job.fieldCount; ++field) {
            putPair(to, job.fields[field] / 4, lookUp(job.table, pairAt(from, job.fields[field] / 4)));
        }
    }
}

void copyRecord(Job job, uvec2 from, uvec2 to, uint dataWords) {
    for (uint word = 0; word < job.replayWords; ++word) Words(to).w[word] = 0;
    for (uint entry = 0; entry < job.count; ++entry) {
        Words known = Words(advanced(job.table, entry * 4 * (job.capturedWords + job.replayWords)));
        uint same = 0;
        while (same < job.capturedWords && known.w[same] == Words(from).w[same]) ++same;
        if (same != job.capturedWords) continue;
        for (uint word = 0; word < job.replayWords; ++word) Words(to).w[word] = known.w[job.capturedWords + word];
        break;
    }
    for (uint word = 0; word < dataWords; ++word) Words(to).w[job.replayWords + word] = Words(from).w[job.capturedWords + word];
}

// Source and target each start with a VkTraceRaysIndirectCommand2KHR. The four tables follow the target's, each
// `job.stride` bytes from the last.
void copyBindingTables(Job job) {
    for (uint word = 0; word < 26 && gl_GlobalInvocationID.x == 0; ++word) Words(job.target).w[word] = Words(job.source).w[word];
    for (uint region = 0; region < 4; ++region) {
        uint at = region == 0 ? 0 : 6 * region - 2;
        uvec2 from = lookUp(job.buffers, pairAt(job.source, at));
        uint size = Words(job.source).w[at + 2];
        uint stride = region == 0 ? size : Words(job.source).w[at + 4];
        if (from == uvec2(0) || size < 4 * job.capturedWords) continue;
        uint recordSize = stride == 0 ? min(size, 4096) : stride;
        uint dataWords = max(recordSize / 4, job.capturedWords) - job.capturedWords;
        uint newSize = (4 * (job.replayWords + dataWords) + 63) & ~63u;
        uint count = min(stride == 0 ? 1 : (size - 4 * job.capturedWords) / stride + 1, job.stride / newSize);
        uvec2 to = advanced(job.target, 256 + region * job.stride);
        for (uint i = gl_GlobalInvocationID.x; i < count; i += threads) {
            copyRecord(job, advanced(from, i * stride), advanced(to, i * newSize), min(dataWords, (size - i * stride) / 4 - job.capturedWords));
        }
        if (gl_GlobalInvocationID.x != 0) continue;
        putPair(job.target, at, to);
        Words(job.target).w[at + 2] = count * newSize;
        if (region != 0 && stride != 0) Words(job.target).w[at + 4] = newSize;
    }
}

void main() {
    // lavapipe 26.1 makes a load that is the same for all invocations even in a branch that none takes, where its
    // pointer may be null. A zero that the compiler cannot see keeps every load here from being one.
    uint zero = gl_GlobalInvocationID.x / threads;
    Job job = Job(advanced(uvec2(jobsLow, jobsHigh), 256 * (gl_WorkGroupID.y + zero)));
    if (job.kind == 2) {
        copyBindingTables(job);
    } else {
        copyElements(job);
    }
}
