// The entry points for libFuzzer. BDA_FUZZ_TARGET names the target, and the last argument is its corpus folder.
#include "common/base/file.hpp"
#include "tests/fuzz/targets.hpp"

namespace {
const bda::fuzz::Target* chosen = nullptr;
}

// NOLINTBEGIN(readability-identifier-naming,readability-non-const-parameter): libFuzzer's names and types
extern "C" int LLVMFuzzerInitialize(int* argc, char*** argv) {
    const char* name = std::getenv("BDA_FUZZ_TARGET");
    for (const bda::fuzz::Target& target : bda::fuzz::targets()) {
        if (name != nullptr && std::string_view(name) == target.name) chosen = &target;
    }
    if (chosen == nullptr)
        bda::fail(bda::ExitCode::Usage,
                  "set BDA_FUZZ_TARGET to container, records, call, shader, index, snapshot or picture");
    const std::string corpus = (*argv)[*argc - 1];
    if (!corpus.ends_with('/')) return 0;
    bda::makeFolder(corpus);
    int number = 0;
    for (const std::string& trace : bda::fuzz::sampleTraces()) {
        for (const bda::fuzz::Input& seed : chosen->seeds(trace))
            bda::writeFile(fmt::format("{}seed-{}", corpus, ++number), seed);
    }
    return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
    chosen->run({data, size});
    return 0;
}
// NOLINTEND(readability-identifier-naming,readability-non-const-parameter)
