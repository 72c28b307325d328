// bdademo: a headless Vulkan program that is made of GPU pointers, to try bdacap and bdareplay on.
#include "common/base/picture.hpp"
#include "tools/bdademo/scene.hpp"
#include "tools/command_line.hpp"

namespace bda::demo {
namespace {

struct DemoArguments {
    std::string scene = "waves";
    uint64_t frames = 30;
    std::string picture;
};

void savePicture(scaffold::Gpu& gpu, const scaffold::Image& image, const std::string& path) {
    const size_t pixels = size_t{frameSize.width} * frameSize.height;
    const scaffold::Buffer copy =
        gpu.buffer(pixels * 4, scaffold::Place::Host, "picture", VK_BUFFER_USAGE_TRANSFER_DST_BIT);
    gpu.run([&](scaffold::Commands commands) { gpu.copy(commands, image, copy); });
    Picture picture{frameSize.width, frameSize.height};
    for (size_t i = 0; i < pixels; ++i)
        picture.rgb.insert(picture.rgb.end(), copy.bytes + 4 * i, copy.bytes + 4 * i + 3);
    writePng(path, picture);
}

int run(const DemoArguments& arguments) {
    const std::unique_ptr<Scene> scene = arguments.scene == "waves" ? waves() : mirrors();
    scaffold::Image image;
    for (uint64_t frame = 0; frame < arguments.frames; ++frame) {
        scene->gpu.run([&](scaffold::Commands commands) {
            image = scene->draw(commands, static_cast<float>(frame) / 30);
        });
        scene->gpu.present(frameName);
    }
    if (!arguments.picture.empty()) savePicture(scene->gpu, image, arguments.picture);
    return 0;
}

}  // namespace
}  // namespace bda::demo

int main(int argc, char** argv) {
    using namespace bda;
    demo::DemoArguments arguments;
    const ToolDescription tool{"bdademo", "Draws a scene through buffer device addresses, without a window.",
                               "bdademo --picture last.png"};
    return runTool(tool, argc, argv, [&](CommandLine& line) {
        line.choice("--scene", arguments.scene, {"waves", "mirrors"},
                    "What to draw: waves (default), or ray-traced mirrors");
        line.count("--frames", "N", arguments.frames, UINT64_MAX, "How many frames to draw (default: 30)");
        line.text("--picture", "FILE.png", arguments.picture, "Save the last frame");
        return [&] { return demo::run(arguments); };
    });
}
