// Programs with habits that a library in their process must put up with.
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <fstream>

#include "generated/shaders/constant_comp.h"
#include "tests/programs/program.hpp"

namespace bda::programs {
namespace {

/// Its cache, or the data of its constants, is longer than a record may be.
const Program hugeArgument("huge", [] {
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, 1);
    Words data((size_t{257} << 20) / 4, 3);
    data.back() = 77;
    const auto last = static_cast<uint32_t>(4 * data.size() - 4);
    const VkSpecializationMapEntry entry{0, argument() == "cache" ? 0 : last, 4};
    if (argument() == "cache") {
        gpu.make(&DispatchTable::vkCreatePipelineCache, &DispatchTable::vkDestroyPipelineCache,
                 {.initialDataSize = 4 * data.size(), .pInitialData = data.data()});
        data = {77};
    }
    const VkSpecializationInfo constants{1, &entry, 4 * data.size(), data.data()};
    VkPipeline pipeline = gpu.compute(constant_comp, &constants);
    gpu.run([&](Commands commands) { gpu.dispatch(commands, pipeline, {result}); });
    expect(gpu, result, {77});
});

/// Prints how many of the files that it has opened were closed or written by someone else.
const Program closesAll("closes-all", [] {
    setenv("MESA_SHADER_CACHE_DISABLE", "true", 1);
    constexpr int last = 900;
    {
        Gpu gpu;
        const Buffer result = resultBuffer(gpu, 2);
        const Buffer input = counting(gpu, 1, 64, Place::Host);
        const Summer summer(gpu);
        summer.run(input, result, 0);
        // Newer lavapipes crash if they must allocate once their descriptors are gone.
        Commands second = gpu.record([&](Commands commands) { summer.record(commands, input, result, 1); });
        usleep(300'000);  // by when the trace has begun
        closefrom(3);
        for (int file = 0; file >= 0 && file < last;) file = open(".", O_TMPFILE | O_WRONLY, 0600);
        input.as()[0] = 8;
        gpu.submit(second);
        gpu.wait();
        std::ofstream("result.expected").write("\1\0\0\0\10\0\0\0", 8);
    }
    usleep(300'000);
    int harmed = 0;
    for (int file = 3; file <= last; ++file) {
        struct stat status{};
        harmed += fstat(file, &status) != 0 || status.st_size != 0 ? 1 : 0;
    }
    fmt::print("{}\n", harmed);
});

/// It closes its standard error before it starts, or makes that a file of its own between two devices.
const Program withoutErrors("without-errors", [] {
    if (argument() == "closed") close(STDERR_FILENO);
    const Gpu first;
    if (argument() == "reused") dup2(creat("data", 0600), STDERR_FILENO);
    setenv("VK_BDA_CAPTURE_LEVEL", "worth a note", 1);
    Gpu gpu;
    expect(gpu, resultBuffer(gpu, 1), {0});
});

/// As Wine does, it puts the name of another program where its own arguments were.
const Program retitled("retitled", [] {
    const std::string title = R"(Z:\some\long folder/src\game.exe)";
    require(argument().size() > title.size(), "its argument makes room for the title");
    std::strncpy(program_invocation_name, title.c_str(), title.size() + 1);
    const Gpu gpu;
});

/// Holds on to Vulkan until the file that its argument names is there.
const Program lingers("linger", [] {
    const Gpu gpu;
    while (access(argument().c_str(), F_OK) != 0) usleep(1000);
});

}  // namespace
}  // namespace bda::programs
