#include "replayer/playback/addresses/translate/translate.hpp"

#include "common/base/warnings.hpp"
#include "replayer/analysis/index/whereabouts.hpp"
#include "replayer/playback/addresses/translate/translator.hpp"

namespace bda::replay {
namespace {

class ReportingTranslator : public Translator {
public:
    ReportingTranslator(Device& device, uint64_t& faults) : Translator(device), faults_(faults) {}

private:
    void met(const LookupTable::Fault& fault, uint64_t call) override {
        if (!reported_.insert(fault.shader).second) return;
        ++faults_;
        if (dropped_.contains(raw(fault.address)))
            return warn("{} used the pointer {:#x} by call {}, and --touched has left out what lies there: {}",
                        device_.traceIndex.describe("shader", fault.shader), raw(fault.address), call,
                        describeNearest(device_.traceIndex, device_.facts.addressed, fault.address, call));
        warn("{} used the pointer {:#x}, which is in no live buffer, by call {}: {}",
             device_.traceIndex.describe("shader", fault.shader), raw(fault.address), call,
             describeNearest(device_.traceIndex, device_.facts.addressed, fault.address, call));
    }

    uint64_t& faults_;
    std::set<ObjectId> reported_;
};

class TranslateFactory : public StrategyFactory {
public:
    std::unique_ptr<AddressStrategy> create(Device& device, const Objects&) override {
        return std::make_unique<ReportingTranslator>(device, faults_);
    }
    [[nodiscard]] ExitCode report() const override {
        return faults_ == 0 ? ExitCode::Fine : ExitCode::CheckFailed;
    }

private:
    uint64_t faults_ = 0;
};

}  // namespace

std::unique_ptr<StrategyFactory> translateFactory() {
    return std::make_unique<TranslateFactory>();
}

}  // namespace bda::replay
