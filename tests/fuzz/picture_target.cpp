// The pictures of checks, from events to the page. The input is records, whose bytes also serve as texels.
#include "common/checks/checks.hpp"
#include "common/vulkan/texel_blocks.hpp"
#include "replayer/playback/verify/frame_judge.hpp"
#include "tests/fuzz/memory_trace.hpp"
#include "tests/fuzz/targets.hpp"

namespace bda::fuzz {
namespace {

bool runPicture(Bytes input) {
    return accepted([&] {
        replay::ReplayVerdict verdict{.tolerance = 3};
        replay::FrameJudge judge(verdict);
        ByteReader in(input);
        while (const std::optional<Record> record = takeRecord(in)) {
            const Verified<fb::Event> event = readEvent(record->payload);
            if (const fb::LastFrame* last = event->body_as_LastFrame()) judge.judge(*last);
            const fb::Check* check = event->body_as_Check();
            // A replay has held the extent against the image that it has read.
            constexpr uint32_t longestSide = 200;
            if (check == nullptr || check->width() - 1 >= longestSide || check->height() - 1 >= longestSide)
                continue;
            std::vector<uint8_t> texels(
                size_t{check->width()} * check->height() *
                texelBlockOf(static_cast<VkFormat>(check->format()), VK_IMAGE_ASPECT_COLOR_BIT).size);
            for (size_t i = 0; i < texels.size(); ++i) texels[i] = input[i % input.size()];
            judge.judge(verdict.picturesJudged + 1, *check, texels, true);
        }
        if (in.remaining() != 0) failDamaged("it ends inside a record");
        pageOf(verdict, "fuzz");
    });
}

std::vector<Input> pictureSeeds(const std::string& trace) {
    if (trace != sampleTraces().front()) return {};
    std::vector<Input> seeds;
    for (const VkFormat format :
         {VK_FORMAT_B8G8R8A8_UNORM, VK_FORMAT_B10G11R11_UFLOAT_PACK32, VK_FORMAT_E5B9G9R9_UFLOAT_PACK32,
          VK_FORMAT_R32G32B32A32_SFLOAT, VK_FORMAT_A1R5G5B5_UNORM_PACK16}) {
        const Picture picture{5, 4, std::vector<uint8_t>(60, 9)};
        const auto stored = [&](auto& builder) {
            return fb::CreatePictureDirect(builder, picture.width, picture.height, &picture.rgb);
        };
        ByteWriter records;
        appendEvent(records, [&](flatbuffers::FlatBufferBuilder& builder) {
            const auto small = stored(builder);
            const auto hashes = builder.CreateVector(std::vector<uint64_t>());
            fb::CheckBuilder check(builder);
            check.add_hashes(hashes);
            check.add_format(format);
            check.add_width(picture.width);
            check.add_height(picture.height);
            check.add_picture(small);
            return check.Finish();
        });
        appendEvent(records, [&](auto& builder) { return fb::CreateLastFrame(builder, stored(builder)); });
        seeds.emplace_back(records.bytes().begin(), records.bytes().end());
    }
    return seeds;
}

}  // namespace

Target pictureTarget() {
    return {"picture", runPicture, pictureSeeds};
}

}  // namespace bda::fuzz
