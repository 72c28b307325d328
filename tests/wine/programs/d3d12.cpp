// Computes some words, reads them back, and ends with more work in flight.
#include <d3d12.h>

#include "tests/wine/programs/common.hpp"

namespace {

using namespace bda::windows;

ID3D12Resource* buffer(ID3D12Device* device, D3D12_HEAP_TYPE place, D3D12_RESOURCE_FLAGS flags,
                       D3D12_RESOURCE_STATES state) {
    const D3D12_HEAP_PROPERTIES heap{place};
    const D3D12_RESOURCE_DESC shape{
        D3D12_RESOURCE_DIMENSION_BUFFER, 0,    4 * wordCount, 1, 1, 1, DXGI_FORMAT_UNKNOWN, {1, 0},
        D3D12_TEXTURE_LAYOUT_ROW_MAJOR,  flags};
    ID3D12Resource* made = nullptr;
    check(device->CreateCommittedResource(&heap, D3D12_HEAP_FLAG_NONE, &shape, state, nullptr,
                                          IID_PPV_ARGS(&made)));
    return made;
}

ID3D12RootSignature* signatureWithOneBuffer(ID3D12Device* device) {
    const D3D12_ROOT_PARAMETER parameter{D3D12_ROOT_PARAMETER_TYPE_UAV};
    const D3D12_ROOT_SIGNATURE_DESC shape{1, &parameter};
    ID3DBlob* bytes = nullptr;
    check(D3D12SerializeRootSignature(&shape, D3D_ROOT_SIGNATURE_VERSION_1, &bytes, nullptr));
    ID3D12RootSignature* made = nullptr;
    check(
        device->CreateRootSignature(0, bytes->GetBufferPointer(), bytes->GetBufferSize(), IID_PPV_ARGS(&made)));
    return made;
}

void transition(ID3D12GraphicsCommandList* list, ID3D12Resource* resource, D3D12_RESOURCE_STATES from,
                D3D12_RESOURCE_STATES to) {
    const D3D12_RESOURCE_BARRIER barrier{D3D12_RESOURCE_BARRIER_TYPE_TRANSITION, {}, {{resource, 0, from, to}}};
    list->ResourceBarrier(1, &barrier);
}

}  // namespace

int main() {
    ID3D12Device* device = nullptr;
    check(D3D12CreateDevice(nullptr, D3D_FEATURE_LEVEL_11_0, IID_PPV_ARGS(&device)));
    const D3D12_COMMAND_QUEUE_DESC direct{};
    ID3D12CommandQueue* queue = nullptr;
    ID3D12CommandAllocator* allocator = nullptr;
    ID3D12Fence* fence = nullptr;
    check(device->CreateCommandQueue(&direct, IID_PPV_ARGS(&queue)));
    check(device->CreateCommandAllocator(direct.Type, IID_PPV_ARGS(&allocator)));
    check(device->CreateFence(0, D3D12_FENCE_FLAG_NONE, IID_PPV_ARGS(&fence)));
    constexpr auto writing = D3D12_RESOURCE_STATE_UNORDERED_ACCESS;
    ID3D12Resource* words =
        buffer(device, D3D12_HEAP_TYPE_DEFAULT, D3D12_RESOURCE_FLAG_ALLOW_UNORDERED_ACCESS, writing);
    ID3D12Resource* readable =
        buffer(device, D3D12_HEAP_TYPE_READBACK, D3D12_RESOURCE_FLAG_NONE, D3D12_RESOURCE_STATE_COPY_DEST);
    ID3DBlob* code = shader();
    const D3D12_COMPUTE_PIPELINE_STATE_DESC computing{signatureWithOneBuffer(device),
                                                      {code->GetBufferPointer(), code->GetBufferSize()}};
    ID3D12PipelineState* pipeline = nullptr;
    check(device->CreateComputePipelineState(&computing, IID_PPV_ARGS(&pipeline)));

    ID3D12GraphicsCommandList* list = nullptr;
    check(device->CreateCommandList(0, direct.Type, allocator, pipeline, IID_PPV_ARGS(&list)));
    list->SetComputeRootSignature(computing.pRootSignature);
    list->SetComputeRootUnorderedAccessView(0, words->GetGPUVirtualAddress());
    list->Dispatch(1, 1, 1);
    transition(list, words, writing, D3D12_RESOURCE_STATE_COPY_SOURCE);
    list->CopyResource(readable, words);
    transition(list, words, D3D12_RESOURCE_STATE_COPY_SOURCE, writing);
    check(list->Close());
    for (UINT64 round = 1; round <= 2; ++round) {
        ID3D12CommandList* submitted = list;
        queue->ExecuteCommandLists(1, &submitted);
        check(queue->Signal(fence, round));
        if (round != 1) continue;
        check(fence->SetEventOnCompletion(round, nullptr));
        void* mapped = nullptr;
        check(readable->Map(0, nullptr, &mapped));
        checkWords(mapped);
    }
    return 0;
}
