#include "replayer/playback/observers/verify/verifier.hpp"

#include "common/log.hpp"
#include "common/text.hpp"
#include "format/vulkan/texel_blocks.hpp"
#include "replayer/playback/observers/verify/address_history.hpp"
#include "replayer/playback/observers/verify/private_bytes.hpp"

namespace bda::replay {
namespace {

using Match = AddressHistory::Match;

class Verifier : public Observer {
public:
    explicit Verifier(const Survey& survey) : survey_(survey), aliases_(survey), private_(survey, aliases_) {}

    void bufferPlaced(DeviceReplay& replay, const ResourceFacts& buffer, ReplayAddress address) override {
        if (replay.strategy().patched(buffer.address) == address && raw(address) != raw(buffer.address))
            histories_[replay.device().facts.id].add(buffer.addresses(), raw(address));
    }

    void checkReached(DeviceReplay& replay, const Object& object, const Position& position,
                      const fb::Check& check) override {
        const ObjectId id{check.resource()};
        const auto* state = dynamic_cast<const ResourceState*>(object.state.get());
        const bool isImage = object.type == VK_OBJECT_TYPE_IMAGE;
        if (state != nullptr ? !state->placed : !isImage)
            failDamaged("a check names something that cannot be read");
        Device& device = replay.device();
        const std::vector<uint8_t> bytes =
            isImage ? readImage(device, object, state, check) : contentsOf(device, *state);
        if (bytes.size() != check.size() || check.block_size() != checkBlockSize(bytes.size()) ||
            check.hashes()->size() != alignUp(bytes.size(), check.block_size()) / check.block_size()) {
            failDamaged("a check does not fit its resource");
        }
        PrivateBytes::Found odd;
        if (!isImage) odd = privateBytesOf(replay.driverData(), state->facts);
        if (isImage && state != nullptr && check.kind() != fb::CheckKind::Frame && mayBeUndefined(state->facts))
            odd.leftover.add({0, bytes.size()});
        const uint64_t excused = excused_;
        std::string what = survey_.describe(isImage ? "image" : "buffer", id);
        if (check.level() != 0 || check.layer() != 0)
            what += fmt::format(", level {} of layer {}", check.level(), check.layer());
        if (const std::optional<Range> range = firstDifference(bytes, check, odd, histories_[device.facts.id]))
            failAt(position, device, check, what, *range, "");
        if (excused == 0 && excused_ != 0) firstExcused_ = what;
        if (check.strict() && !isImage && state->memory != nullptr) {
            const RangeSet taken =
                relativeTo(state->facts, replay.unknownOrigins().takenSinceSubmit(state->facts.allocation->id))
                    .without(odd.own);
            // Under the compare tracker, another thread of the program may have written them meanwhile.
            const bool sure =
                survey_.totals.threads == 1 || state->facts.allocation->tracker == fb::Tracker::Alias;
            const RangeSet missing =
                taken.without(relativeTo(state->facts, heapPagesOf(*state->facts.allocation)));
            if (sure && !missing.empty())
                failAt(position, device, check, what, missing.hull(),
                       "; they changed while the submit ran in the capture, and nothing wrote them now");
            for (const Range& range : taken) untold_ += range.size();
        }
        ++checks_;
    }

    void replayEnds(const Position&) override {
        if (checks_ == 0 || compared_ == 0)
            fail(ExitCode::Usage, "nothing was verified: the replayed part of the trace has no checks");
        note("verified: {} agree, over {}{}{}", counted(checks_, "check"), byteSize(compared_),
             ignored_ == 0 ? "" : fmt::format("; {} are the driver's own", byteSize(ignored_)),
             undecided_ == 0
                 ? ""
                 : fmt::format("; {} hold too many ambiguous pointers to compare", byteSize(undecided_)));
        if (excused_ != 0) {
            note(
                "not verified: {} differ, first in {}, but may be undefined, since another resource has used "
                "their memory",
                counted(excused_, "byte"), firstExcused_);
        }
        if (untold_ != 0)
            note("not verified: {} that the device did not write now, and that another thread may have written",
                 counted(untold_, "byte"));
    }

private:
    static std::vector<uint8_t> readImage(Device& device, const Object& image, const ResourceState* state,
                                          const fb::Check& check) {
        const ImageSource source{std::bit_cast<VkImage>(image.handle),
                                 device.layoutFor(static_cast<VkImageLayout>(check.layout())),
                                 static_cast<VkFormat>(check.format()),
                                 {check.width(), check.height(), check.depth()},
                                 check.level(),
                                 check.layer()};
        const auto fits = [&](const ResourceState& made) {
            return made.format == source.format && source.level < std::min(made.levels, 32U) &&
                   source.layer < made.layers &&
                   std::ranges::equal(bytesOf(extentOfLevel(made.extent, source.level)),
                                      bytesOf(source.extent));
        };
        if (state != nullptr ? !fits(*state) : source.level != 0 || source.layer != 0)
            failDamaged("a check does not fit its image");
        if (!device.scheduler.drain()) failDamaged("it has a check while work waits for the host");
        return device.reader().read(source);
    }

    static RangeSet relativeTo(const ResourceFacts& buffer, const RangeSet& inAllocation) {
        RangeSet ranges;
        for (const Range& range : RangeSet(buffer.bytes()).intersection(inAllocation))
            ranges.add({range.begin - buffer.offset, range.end - buffer.offset});
        return ranges;
    }

    [[nodiscard]] PrivateBytes::Found privateBytesOf(const DriverData* driverData,
                                                     const ResourceFacts& buffer) const {
        PrivateBytes::Found found = private_.in(buffer);
        if (driverData != nullptr && buffer.allocation != nullptr) {
            for (const Range& range :
                 RangeSet(buffer.bytes())
                     .intersection(driverData->descriptors.replacedIn(buffer.allocation->id)))
                found.own.add(range);
        }
        return {relativeTo(buffer, found.own), relativeTo(buffer, found.leftover)};
    }

    /// Imports are rounded out to whole pages, whose other bytes any thread may use, the driver's too.
    static RangeSet heapPagesOf(const AllocationFacts& allocation) {
        constexpr uint64_t page = 4096;
        RangeSet pages;
        if (!allocation.imported) return pages;
        pages.add({0, page});
        pages.add({allocation.size - std::min(allocation.size, page), allocation.size});
        return pages;
    }

    /// A write through an alias spoils an image, and texels that were never written show what was there before.
    [[nodiscard]] bool mayBeUndefined(const ResourceFacts& image) const {
        return std::ranges::any_of(aliases_.of(image), [&](const ResourceFacts* other) {
            return other != &image && other->life.begin < image.life.end;
        });
    }

    /// The first run of blocks that differ.
    std::optional<Range> firstDifference(Bytes bytes, const fb::Check& check, const PrivateBytes::Found& odd,
                                         const AddressHistory& history) {
        const std::vector<uint64_t> hashes = hashBlocks(bytes, check.block_size());
        std::optional<Range> found;
        for (uint32_t i = 0; i < hashes.size(); ++i) {
            const Range block =
                Range{i * check.block_size(), (i + 1) * check.block_size()}.clippedTo({0, bytes.size()});
            const bool isPrivate = !RangeSet(block).intersection(odd.own).empty();
            const Match match = isPrivate || hashes[i] == check.hashes()->Get(i)
                                    ? Match::Same
                                    : history.compare(bytes, block, check.hashes()->Get(i));
            if (match == Match::Different && !found && !RangeSet(block).intersection(odd.leftover).empty()) {
                excused_ += block.size();
                continue;
            }
            if (match == Match::Different) found = Range{found ? found->begin : block.begin, block.end};
            if (match != Match::Different && found) break;
            if (match == Match::Undecided) undecided_ += block.size();
            if (match == Match::Same) (isPrivate ? ignored_ : compared_) += block.size();
        }
        return found;
    }

    [[noreturn]] static void failAt(const Position& position, const Device& device, const fb::Check& check,
                                    const std::string& what, Range range, std::string_view why) {
        constexpr std::array moments{"as it was presented", "as the host could read it",
                                     "at the end of its life"};
        const uint64_t rowSize =
            check.height() != 0 ? check.size() / check.height() / std::max(check.depth(), 1U) : 0;
        const std::string rows =
            rowSize != 0 ? fmt::format(" (rows {}-{})", range.begin / rowSize, (range.end - 1) / rowSize) : "";
        fail(ExitCode::CheckFailed,
             "the replay differs in frame {}, after submit {}: bytes {}-{}{} of {}, {}{}{}", position.frame + 1,
             position.submit, range.begin, range.end - 1, rows, what,
             moments[std::min<size_t>(static_cast<size_t>(check.kind()), 2)], why,
             device.gpu.is(device.facts.gpu()) ? "" : "; another device or driver may round differently");
    }

    const Survey& survey_;
    Aliases aliases_;
    PrivateBytes private_;
    std::map<ObjectId, AddressHistory> histories_;  // by device
    uint64_t checks_ = 0;
    uint64_t compared_ = 0;
    uint64_t ignored_ = 0;
    uint64_t undecided_ = 0;
    uint64_t untold_ = 0;
    uint64_t excused_ = 0;
    std::string firstExcused_;
};

}  // namespace

std::unique_ptr<Observer> verifier(const Survey& survey) {
    return std::make_unique<Verifier>(survey);
}

}  // namespace bda::replay
