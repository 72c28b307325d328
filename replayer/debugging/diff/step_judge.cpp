#include "replayer/debugging/diff/step_judge.hpp"

namespace bda::debug {
namespace {

bool isSamePart(const ResourcePart& one, const ResourcePart& other) {
    const auto keyOf = [](const ResourcePart& part) {
        return std::tuple(part.object, part.bytes.begin, part.bytes.end, part.aspect, part.level, part.layer,
                          part.offset.x, part.offset.y, part.format, part.samples, part.extent.width,
                          part.extent.height, part.extent.depth);
    };
    return keyOf(one) == keyOf(other);
}

bool isSound(const ResourcePart& part) {
    constexpr uint32_t longestSide = 1 << 17;
    const auto [shortest, longest] = std::minmax({part.extent.width, part.extent.height, part.extent.depth});
    return !part.isImage()
               ? !part.bytes.empty()
               : part.samples - 1 < 64 && shortest != 0 && longest <= longestSide && part.size() != 0;
}

}  // namespace

StepJudge::StepJudge(std::span<Channel* const> sides) {
    std::vector<std::vector<SharedPart>> all;
    for (Channel* channel : sides) {
        sides_.push_back({channel});
        std::vector<SharedPart>& own = all.emplace_back();
        for (uint64_t i = 0, count = channel != nullptr ? channel->head().partCount : 0; i < count; ++i)
            own.push_back(channel->part(i));
    }
    // The lists are the same, but for an image that only some driver can read.
    std::vector<size_t> next(sides.size());
    for (const SharedPart& wanted : all[0]) {
        std::vector<size_t> places(sides.size());
        bool isEverywhere = isSound(wanted.part);
        for (size_t i = 0; i < sides.size() && isEverywhere; ++i) {
            places[i] = next[i];
            while (places[i] < all[i].size() && !isSamePart(all[i][places[i]].part, wanted.part)) ++places[i];
            isEverywhere = sides[i] == nullptr || places[i] < all[i].size();
        }
        for (size_t i = 0; i < sides.size() && isEverywhere; ++i) {
            if (sides[i] == nullptr) continue;
            sides_[i].parts.push_back(all[i][places[i]]);
            sides_[i].numbers.push_back(places[i]);
            next[i] = places[i] + 1;
        }
    }
    for (size_t part = 0; part < sides_[0].parts.size(); ++part) {
        const auto differs = [&](const Side& side) {
            return side.channel != nullptr && !isEqual(sides_[0], side, part);
        };
        if (std::ranges::any_of(std::span(sides_).subspan(1), differs)) unequal_.push_back(part);
    }
}

SideBytes StepJudge::contentsOf(const Side& side, size_t part) {
    const SharedPart& shared = side.parts[part];
    const uint64_t size = shared.part.size();
    return {side.channel->bytes(shared.after, size),
            side.channel->bytes(shared.before, shared.part.isImage() ? 0 : size), side.addresses};
}

bool StepJudge::isEqual(const Side& one, const Side& other, size_t part) {
    const Bytes left = contentsOf(one, part).after;
    return std::memcmp(left.data(), contentsOf(other, part).after.data(), left.size()) == 0;
}

void StepJudge::mark(Side& side, size_t part, bool isMarked) {
    side.parts[part].isMarked = isMarked ? 1 : 0;
    side.channel->setPart(side.numbers[part], side.parts[part]);
}

bool StepJudge::explain() {
    bool allAnswer = true;
    for (Side& side : sides_) {
        if (side.channel == nullptr) continue;
        for (const size_t part : unequal_) mark(side, part, true);
        side.channel->send(Message::Explain);
    }
    for (Side& side : sides_) {
        if (side.channel == nullptr) continue;
        if (side.channel->receive() != Message::Explained) {
            allAnswer = false;
            continue;
        }
        const Json text = side.channel->text();
        for (const Json& entry : text.at("moved")) {
            const auto [begin, end, shift] = entry.get<std::array<uint64_t, 3>>();
            side.addresses.add({begin, end}, shift);
        }
        if (explanation_.is_null()) explanation_ = text;
    }
    return allAnswer;
}

PartDifference StepJudge::compare(size_t one, size_t other, size_t part, Tolerances tolerances) const {
    if (other >= sides_.size() || sides_[other].channel == nullptr) return {};
    const SharedPart& shared = sides_[0].parts[part];
    const Bytes elements =
        sides_[0].channel->bytes(shared.elements, shared.part.isImage() ? 0 : shared.part.size() / 2);
    return compareParts(shared.part, {reinterpret_cast<const Element*>(elements.data()), elements.size()},
                        contentsOf(sides_[one], part), contentsOf(sides_[other], part), tolerances);
}

bool StepJudge::judge(std::optional<Tolerances> tolerances, std::vector<Finding>& differing,
                      std::vector<Finding>& varying) {
    if (unequal_.empty()) return true;
    if (!explain()) return false;
    if (!tolerances) return true;
    const SharedHead head = sides_[0].channel->head();
    for (const size_t number : unequal_) {
        const ResourcePart& part = sides_[0].parts[number].part;
        if (part.role == ResourcePart::Role::Undefined || explanation_.at("action").is_null()) continue;
        Finding finding{explanation_["action"], head.first != head.last ? head.first.text() : "",
                        explanation_.at("parts").at(sides_[0].numbers[number]), part};
        for (size_t side = 0; side < sideNames.size() && finding.side.empty(); ++side) {
            finding.difference = compare(side, side + sideNames.size(), number, *tolerances);
            if (finding.difference.count != 0) finding.side = sideNames[side];
        }
        if (!finding.side.empty()) {
            varying.push_back(std::move(finding));
            continue;
        }
        finding.difference = compare(0, 1, number, *tolerances);
        if (finding.difference.count == 0) {
            hasRounded |= finding.difference.isUnequal;
            continue;
        }
        for (const Side& side : std::span(sides_).first(part.isImage() ? 2 : 0)) {
            if (auto picture = part.pictureOf(contentsOf(side, number).after))
                finding.pictures.push_back(std::move(*picture));
        }
        differing.push_back(std::move(finding));
    }
    return true;
}

void StepJudge::shareOutputs() {
    for (const size_t part : unequal_) {
        for (Side& side : sides_) {
            if (side.channel != nullptr)
                mark(side, part,
                     &side != sides_.data() &&
                         adoptPart(side.parts[part].part, contentsOf(sides_[0], part), contentsOf(side, part)));
        }
    }
}

}  // namespace bda::debug
