// What the two Direct3D programs share. Both end without releasing anything, as games do, so that Wine ends
// their translators' threads wherever those are.
#pragma once

#include <d3dcompiler.h>
#include <windows.h>

namespace bda::windows {

inline constexpr UINT wordCount = 64;

inline void check(HRESULT result) {
    if (FAILED(result)) ExitProcess(1);
}

/// A compute shader that makes word i of its buffer 3 * i + 1.
inline ID3DBlob* shader() {
    const char* text =
        "RWBuffer<uint> words : register(u0);"
        "[numthreads(64, 1, 1)] void main(uint3 id : SV_DispatchThreadID) { words[id.x] = 3 * id.x + 1; }";
    ID3DBlob* code = nullptr;
    check(D3DCompile(text, lstrlenA(text), nullptr, nullptr, nullptr, "main", "cs_5_0", 0, 0, &code, nullptr));
    return code;
}

inline void checkWords(const void* words) {
    for (UINT i = 0; i < wordCount; ++i) {
        if (static_cast<const UINT*>(words)[i] != 3 * i + 1) ExitProcess(2);
    }
}

}  // namespace bda::windows
