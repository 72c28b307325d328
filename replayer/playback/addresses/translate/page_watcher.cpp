#include "replayer/playback/addresses/translate/page_watcher.hpp"

#include "replayer/analysis/spirv/access_extent.hpp"
#include "replayer/playback/addresses/translate/translator.hpp"

namespace bda::replay {
namespace {

constexpr uint64_t watchedPage = uint64_t{1} << lookupPageShift;

class PageWatcher : public Translator {
public:
    PageWatcher(Device& device, std::map<ObjectId, RangeSet>& touched) : Translator(device), touched_(touched) {
        for (const ResourceFacts* buffer : device.facts.addressed)
            firstMarks_[buffer] = std::exchange(marks_, marks_ + pagesOf(*buffer).size());
    }

    void beforeCall(DecodedCall& call, uint64_t number, const OpaqueBlobs& blobs) override {
        rewriteOrRefuse(device_.traceIndex, call, [&](const ShaderCode& shader) {
            longestAccess_ = std::max(longestAccess_, spirv::longestPointerAccess(shader.words));
            return std::vector<uint32_t>();
        });
        Translator::beforeCall(call, number, blobs);
    }

    ReachedBytes takeReached() override {
        const std::vector<PageMark> marks = table().takeMarks();
        ReachedBytes reached;
        for (const auto& [buffer, first] : firstMarks_) {
            const Range pages = pagesOf(*buffer);
            for (uint64_t page = pages.begin; page < pages.end; ++page) {
                const PageMark mark = marks[first + page - pages.begin];
                if (mark.loaded == 0 && mark.stored == 0) continue;
                // A shader marks the page in which an access begins.
                const Range bytes = Range{page * watchedPage, (page + 1) * watchedPage + longestAccess_}
                                        .clippedTo(buffer->addresses())
                                        .shifted(-raw(buffer->address))
                                        .widenedTo(watchedPage);
                reached.touched[buffer->id].add(bytes);
                if (mark.stored != 0) reached.stored[buffer->id].add(bytes);
            }
        }
        return reached;
    }

    void release() override {
        for (const auto& [buffer, bytes] : takeReached().touched) touched_[buffer].add(bytes);
        Translator::release();
    }

private:
    static Range pagesOf(const ResourceFacts& buffer) {
        const Range addresses = buffer.addresses().widenedTo(watchedPage);
        return {addresses.begin / watchedPage, addresses.end / watchedPage};
    }

    [[nodiscard]] uint64_t markCount() const override { return marks_; }
    [[nodiscard]] uint32_t markOfPageZero(const ResourceFacts& buffer) const override {
        return static_cast<uint32_t>(firstMarks_.at(&buffer) - pagesOf(buffer).begin);
    }
    void met(const LookupTable::Fault&, uint64_t) override {}

    std::map<ObjectId, RangeSet>& touched_;
    std::map<const ResourceFacts*, uint64_t> firstMarks_;
    uint64_t marks_ = 0;
    uint64_t longestAccess_ = 0;
};

class PageWatcherFactory : public StrategyFactory {
public:
    explicit PageWatcherFactory(std::map<ObjectId, RangeSet>& touched) : touched_(touched) {}
    std::unique_ptr<AddressStrategy> create(Device& device, const Objects&) override {
        return std::make_unique<PageWatcher>(device, touched_);
    }

private:
    std::map<ObjectId, RangeSet>& touched_;
};

}  // namespace

std::unique_ptr<StrategyFactory> pageWatcherFactory(std::map<ObjectId, RangeSet>& touched) {
    return std::make_unique<PageWatcherFactory>(touched);
}

}  // namespace bda::replay
