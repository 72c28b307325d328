#include "capture-layer/writes/write_set.hpp"

namespace bda::capture {

void WriteSet::Part::add(const Part& later) {
    if (!wideResults.empty()) wideResults.remove(later.certain);
    for (const auto set : {&Part::certain, &Part::possible, &Part::results, &Part::wideResults, &Part::bytewise,
                           &Part::driverData})
        (this->*set).add(later.*set);
}

void WriteSet::add(std::vector<Write> writes) {
    for (const auto& [target, store] : writes) {
        if (target.memory == ObjectId::Null) continue;
        if (store == Store::WideResult) parts[target.memory].wideResults.add(target.bytes);
        if (store == Store::All) parts[target.memory].wideResults.remove(target.bytes);
    }
    // A RangeSet is fastest to build in ascending order.
    std::ranges::sort(writes, {}, [](const Write& write) { return write.target.bytes.begin; });
    for (const auto& [target, store] : writes) {
        if (target.sparse) add(ImplicitTarget::Sparse, Store::SomeBytes);
        if (target.memory == ObjectId::Null || target.bytes.empty()) continue;
        Part& part = parts[target.memory];
        const Range words = target.bytes.widenedTo(4);
        switch (store) {
            case Store::All: part.certain.add(target.bytes); break;
            case Store::DriverData: part.driverData.add(target.bytes); [[fallthrough]];
            case Store::SomeBytes: part.bytewise.add(words); [[fallthrough]];
            case Store::SomeWords: part.possible.add(target.bytes); break;
            case Store::Results:
            case Store::WideResult: part.results.add(target.bytes); break;
        }
        if (words.begin != target.bytes.begin) part.bytewise.add({words.begin, words.begin + 4});
        if (words.end != target.bytes.end) part.bytewise.add({words.end - 4, words.end});
    }
}

void WriteSet::add(ImplicitTarget target, Store store) {
    implicitTargets.set(static_cast<size_t>(target));
    implicitBytewise |= store == Store::SomeBytes;
}

void WriteSet::add(const WriteSet& later) {
    for (const auto& [memory, part] : later.parts) parts[memory].add(part);
    for (const auto& [change, numbers] : later.statusChanges) statusChanges[change].add(numbers);
    implicitTargets |= later.implicitTargets;
    implicitBytewise |= later.implicitBytewise;
    addresses.insert(addresses.end(), later.addresses.begin(), later.addresses.end());
}

}  // namespace bda::capture
