// Computes some words, reads them back, and presents four frames.
#include <d3d11.h>

#include "tests/wine/programs/common.hpp"

int main() {
    using namespace bda::windows;
    HWND window = CreateWindowA("static", "d3d11", WS_POPUP | WS_VISIBLE, 0, 0, 64, 64, nullptr, nullptr,
                                nullptr, nullptr);
    const DXGI_SWAP_CHAIN_DESC shape{
        {64, 64, {}, DXGI_FORMAT_R8G8B8A8_UNORM}, {1, 0}, DXGI_USAGE_RENDER_TARGET_OUTPUT, 2, window, TRUE};
    IDXGISwapChain* swapchain = nullptr;
    ID3D11Device* device = nullptr;
    ID3D11DeviceContext* context = nullptr;
    check(D3D11CreateDeviceAndSwapChain(nullptr, D3D_DRIVER_TYPE_HARDWARE, nullptr, 0, nullptr, 0,
                                        D3D11_SDK_VERSION, &shape, &swapchain, &device, nullptr, &context));

    ID3D11Buffer* words = nullptr;
    ID3D11Buffer* readable = nullptr;
    const D3D11_BUFFER_DESC onDevice{4 * wordCount, D3D11_USAGE_DEFAULT, D3D11_BIND_UNORDERED_ACCESS};
    const D3D11_BUFFER_DESC onHost{4 * wordCount, D3D11_USAGE_STAGING, 0, D3D11_CPU_ACCESS_READ};
    check(device->CreateBuffer(&onDevice, nullptr, &words));
    check(device->CreateBuffer(&onHost, nullptr, &readable));
    const D3D11_UNORDERED_ACCESS_VIEW_DESC all{
        DXGI_FORMAT_R32_UINT, D3D11_UAV_DIMENSION_BUFFER, {{0, wordCount}}};
    ID3D11UnorderedAccessView* view = nullptr;
    check(device->CreateUnorderedAccessView(words, &all, &view));
    ID3DBlob* code = shader();
    ID3D11ComputeShader* computing = nullptr;
    check(device->CreateComputeShader(code->GetBufferPointer(), code->GetBufferSize(), nullptr, &computing));
    context->CSSetShader(computing, nullptr, 0);
    context->CSSetUnorderedAccessViews(0, 1, &view, nullptr);
    context->Dispatch(1, 1, 1);

    ID3D11Texture2D* picture = nullptr;
    ID3D11RenderTargetView* target = nullptr;
    check(swapchain->GetBuffer(0, IID_PPV_ARGS(&picture)));
    check(device->CreateRenderTargetView(picture, nullptr, &target));
    for (int frame = 1; frame <= 4; ++frame) {
        const D3DCOLORVALUE colour{0.25F * static_cast<float>(frame), 0.5F, 0, 1};
        context->ClearRenderTargetView(target, &colour.r);
        check(swapchain->Present(0, 0));
        if (frame != 3) continue;
        context->CopyResource(readable, words);
        D3D11_MAPPED_SUBRESOURCE mapped{};
        check(context->Map(readable, 0, D3D11_MAP_READ, 0, &mapped));
        checkWords(mapped.pData);
    }
    return 0;
}
