// A snapshot reads and restores all images on one queue family. These are the barriers that bring an image
// there from the family that owns it, and those that hand it back, and release again what had been released.
#pragma once

#include "common/checks/contents.hpp"
#include "common/snapshot/content_source.hpp"
#include "common/snapshot/initial_state.hpp"

namespace bda::snapshot {

class Ownership {
public:
    /// `out` knows the queue families of the device.
    Ownership(const state::DeviceState& state, const InitialState& out, ObjectId device)
        : state_(state), device_(device), families_(out.familiesOf(device)) {}

    /// `unit` is the part under which a snapshot has the image's layouts.
    void add(const Contents::Resource& image, fb::Part unit);
    void addBuffer(ObjectId buffer);

    /// Both run on the source's device, before and after its images are read.
    void fetch(ContentSource& source) const { run(source, fetches_); }
    void handBack(ContentSource& source) const { run(source, returns_); }
    /// After the texels.
    void write(InitialState& out) const;

    /// Whether another family than `family` has a part of the image, or a part is between two.
    static bool isElsewhere(const state::DeviceState& state, ObjectId image, uint32_t family);

private:
    struct Transfer {
        std::pair<ObjectId, fb::Part> unit;
        std::variant<VkImageMemoryBarrier, VkBufferMemoryBarrier> barrier;
    };
    /// By their turn, and by the family that runs them.
    using Transfers = std::map<std::pair<int, uint32_t>, std::vector<Transfer>>;

    [[nodiscard]] std::vector<state::Access> releasesOf(ObjectId resource) const;
    void addPart(const ImageSource& part, fb::Part unit, std::span<const state::Access> releases);
    void run(ContentSource& source, const Transfers& transfers) const;

    const state::DeviceState& state_;
    ObjectId device_;
    /// The first is the one that reads and restores.
    std::vector<uint32_t> families_;
    Transfers fetches_;
    Transfers returns_;
};

}  // namespace bda::snapshot
