#include "tests/programs/cut_model.hpp"

namespace bda::programs {

CutModel::Part& CutModel::overwrite(const Use& use) {
    Part& part = parts[use.part];
    for (Part& alias : parts) {
        if (alias.image == part.image || alias.end <= part.begin || part.end <= alias.begin) continue;
        alias.defined = false;
        alias.layout = VK_IMAGE_LAYOUT_UNDEFINED;
    }
    if (part.exclusive) part.owner = use.family;
    return part;
}

bool CutModel::allows(const Use& use) const {
    return parts[use.part].isFreeFor(use.family) && parts[use.part].layout == use.layout;
}

bool CutModel::discard(const Use& use) {
    Part& part = overwrite(use);
    part.defined = false;
    part.layout = use.layout;
    return part.heir == nobody;
}

bool CutModel::changeLayout(const Use& use, VkImageLayout to) {
    if (!allows(use)) return false;
    overwrite(use).layout = to;
    return true;
}

bool CutModel::release(const Use& use, uint32_t heir, VkImageLayout to) {
    if (!changeLayout(use, to)) return false;
    parts[use.part].heir = heir;
    parts[use.part].released = use.layout;
    return true;
}

bool CutModel::acquire(const Use& use, uint32_t from, VkImageLayout before) {
    Part& part = parts[use.part];
    if (part.owner != from || part.heir != use.family || part.released != before) return false;
    part.owner = std::exchange(part.heir, nobody);
    return part.layout == use.layout;
}

Words CutModel::read(const Use& use) const {
    const Part& part = parts[use.part];
    if (!allows(use) || !part.defined) return {};
    return {part.words.begin() + use.first, part.words.begin() + use.first + use.count};
}

bool CutModel::write(const Use& use, const Words& words) {
    if (!allows(use) || words.size() != use.count) return false;
    Part& part = overwrite(use);
    std::ranges::copy(words, part.words.begin() + use.first);
    part.defined |= use.count == part.words.size();
    return true;
}

bool CutModel::spoil(const Use& use) {
    return allows(use) && discard(use);
}

bool CutModel::copy(const Use& from, const Use& to) {
    return write(to, read(from));
}

bool CutModel::copyToResult(const Use& use, uint32_t slot) {
    const Words words = read(use);
    std::ranges::copy(words, result.begin() + slot);
    return !words.empty();
}

bool CutModel::fold(const Use& use, uint32_t slot) {
    const Words words = read(use);
    result[slot] += foldOf(words);
    return !words.empty();
}

}  // namespace bda::programs
