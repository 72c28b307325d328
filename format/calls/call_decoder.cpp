#include "format/calls/call_decoder.hpp"

#include "format/calls/fast_path_coders.hpp"
#include "format/schema/limits.hpp"

namespace bda {
namespace {

class Decoder {
public:
    Decoder(Bytes payload, DecodedCall& call)
        : in_(payload), call_(call), room_(limits::decodedBytes(payload.size())) {}

    void arguments() {
        const uint64_t moment = in_.varint();
        if (moment > static_cast<uint64_t>(Moment::Unfinished)) failDamaged("a call has unknown flags");
        call_.moment = static_cast<Moment>(moment);
        const Layout& layout = call_.info().arguments;
        uint8_t* owner = allocate(1, layout.size);
        call_.arguments = owner;
        bool hasPointers = false;
        for (const Field& parameter : layout.fields) {
            hasPointers |= parameter.shape >= Shape::Pointer;
            use_ = parameter.has(Field::Destroyed) ? HandleUse::Destroyed : HandleUse::Input;
            if (parameter.has(Field::Output)) use_ = HandleUse::Output;
            if (!parameter.has(Field::Result) || call_.moment != Moment::Entered) field(parameter, owner);
        }
        if (in_.remaining() != 0) failDamaged("a call is longer than its arguments");

        if (!hasPointers) return;
        const VkResult result = call_.result();
        const bool complete = result == VK_SUCCESS && call_.info().role != Role::Query;
        for (const Field& parameter : layout.fields) {
            if (parameter.shape >= Shape::Pointer)
                check(parameter, owner, !parameter.has(Field::Output) || complete);
        }
    }

private:
    uint8_t* allocate(uint64_t count, size_t size) {
        if (count * size + call_.arena.used() > room_) failDamaged("a call is too large");
        return static_cast<uint8_t*>(call_.arena.allocate(count, size));
    }

    /// Decodes the count of a non-null array. Each element takes at least one byte, which bounds the count.
    uint64_t countFrom(uint64_t stored) {
        if (stored - 1 > in_.remaining()) failDamaged("an array is longer than its record");
        return stored - 1;
    }

    void fields(const Layout& layout, uint8_t* owner, size_t first) {
        if (++depth_ > limits::structDepth) failDamaged("structs are nested too deeply");
        if (layout.structureType != noStructureType) store(owner, layout.structureType);
        for (const Field& member : layout.fields.subspan(first)) field(member, owner);
        for (const Field& member : layout.fields) {
            if (member.shape >= Shape::Pointer) check(member, owner, use_ != HandleUse::Output);
        }
        --depth_;
    }

    /// Runs once the whole owner is decoded, since a count may follow its array.
    static void check(const Field& field, const uint8_t* owner, bool mustBeThere) {
        if (field.shape == Shape::Pointer && field.has(Field::Rebuilt)) return;
        const auto* target = load<const void*>(owner + field.offset);
        const uint64_t expected = field.measure != nullptr ? field.measure(owner) : 1;
        const bool fine = target != nullptr ? Arena::countOf(target) == expected
                                            : expected == 0 || !mustBeThere || !field.has(Field::Required);
        if (!fine) failDamaged(fmt::format("{} does not have the length that its count gives", field.name));
    }

    /// Handles single numbers and handles inline. They are most arguments, and skip the general switch.
    [[gnu::always_inline]] void field(const Field& field, uint8_t* owner) {
        uint8_t* value = owner + field.offset;
        if (field.shape != Shape::Value) return arrayField(field, owner);
        if (field.kind <= Kind::Flags) return number(value, field.size);
        field.kind == Kind::Handle ? handle(field.objectType(owner), value) : element(field, owner, value);
    }

    void arrayField(const Field& field, uint8_t* owner) {
        uint8_t* value = owner + field.offset;
        const uint64_t stored = in_.varint();
        if (stored == 0) return;
        const uint64_t count = countFrom(stored);
        if (field.shape == Shape::Fixed) {
            if (count + (field.kind == Kind::Char ? 1 : 0) > field.capacity) failDamaged("an array overflows");
            return elements(field, owner, value, count);
        }
        if (field.shape == Shape::Pointer) return store(value, array(field, owner, count));
        uint8_t* pointers = allocate(count, sizeof(void*));
        store(value, pointers);
        for (uint64_t i = 0; i < count; ++i) {
            const uint64_t inner = in_.varint();
            if (inner != 2 && !field.has(Field::Rebuilt)) failDamaged("an array of pointers has a gap");
            if (inner != 0) store(pointers + i * sizeof(void*), array(field, owner, countFrom(inner)));
        }
    }

    uint8_t* array(const Field& field, uint8_t* owner, uint64_t count) {
        uint8_t* target = allocate(count, field.size);
        elements(field, owner, target, count);
        return target;
    }

    void elements(const Field& field, uint8_t* owner, uint8_t* target, uint64_t count) {
        if (!isPlainData(field.kind)) {
            for (uint64_t i = 0; i < count; ++i) element(field, owner, target + i * field.size);
            return;
        }
        copyBytes(target, in_.take(count * field.size).data(), count * field.size);
        if (field.kind != Kind::Address) return;
        for (uint64_t i = 0; i < count; ++i) noteAddress(target + i * field.size);
    }

    void noteAddress(uint8_t* value) {
        if (use_ != HandleUse::Output) call_.addresses.push_back(value);
    }

    void element(const Field& field, uint8_t* owner, uint8_t* value) {
        switch (field.kind) {
            case Kind::Float:
            case Kind::Words: std::ranges::copy(in_.take(field.size), value); return;
            case Kind::Handle: return handle(field.objectType(owner), value);
            case Kind::String: return string(value, field.has(Field::Required));
            case Kind::Struct: return fields(schema.structs[field.type], value, 0);
            case Kind::Union: return choice(field, owner, value);
            case Kind::Chain: return chain(value);
            case Kind::Opaque:
                if (in_.varint() != 0) failDamaged(fmt::format("{} is never stored", field.name));
                return;
            case Kind::Address:
                if (!field.has(Field::Result)) noteAddress(value);
                return store(value, in_.varint());
            default: return number(value, field.size);
        }
    }

    [[gnu::always_inline]] void number(uint8_t* value, uint32_t size) {
        const uint64_t number = in_.varint();
        if (size == 8) return store(value, number);
        if (number >> (8 * size) != 0) failDamaged("a number is too large for its field");
        if (size == 4) return store(value, static_cast<uint32_t>(number));
        std::memcpy(value, &number, size);
    }

    [[gnu::always_inline]] void handle(VkObjectType type, uint8_t* value) {
        const ObjectId id{in_.varint()};
        store(value, id);
        if (id != ObjectId::Null || use_ == HandleUse::Output)
            call_.handles.emplace_back() = {value, id, type, use_};
    }

    void string(uint8_t* value, bool required) {
        const uint64_t stored = in_.varint();
        if (stored == 0 && required) failDamaged("a list of names has a gap");
        if (stored == 0) return;
        const Bytes text = in_.take(stored - 1);
        uint8_t* copy = allocate(text.size() + 1, 1);
        std::ranges::copy(text, copy);
        store(value, copy);
    }

    void choice(const Field& field, const uint8_t* owner, uint8_t* value) {
        const std::span<const Field> members = schema.structs[field.type].fields;
        const uint64_t chosen = in_.varint();
        if (chosen > members.size()) failDamaged("a union has no such member");
        if (chosen != 0) this->field(members[chosen - 1], value);
        // The selector precedes its union in every struct, and reads as 0 if it does not.
        if (chosen != field.measure(owner)) failDamaged("a union disagrees with its selector");
    }

    void chain(uint8_t* next) {
        for (size_t length = 0;; ++length) {
            const uint64_t stored = in_.varint();
            if (stored == 0) return;
            if (length == limits::chainLength || stored > INT32_MAX) failDamaged("a pNext chain does not end");
            const Layout* layout = findStruct(static_cast<VkStructureType>(stored - 1));
            if (layout == nullptr) throw UnknownStruct(stored - 1);
            const auto size = load<uint32_t>(in_.take(sizeof(uint32_t)).data());
            const size_t before = in_.remaining();
            uint8_t* link = allocate(1, layout->size);
            fields(*layout, link, 1);
            if (static_cast<uint32_t>(before - in_.remaining()) != size)
                failDamaged(fmt::format("{} has the wrong size", layout->name));
            store(next, link);
            next = link + offsetof(VkBaseInStructure, pNext);
        }
    }

    ByteReader in_;
    DecodedCall& call_;
    size_t room_;
    HandleUse use_ = HandleUse::Input;
    size_t depth_ = 0;
};

template <class Args>
[[gnu::flatten]] bool decodeAs(Bytes payload, DecodedCall& call) {
    call.moment = Moment::Returned;
    call.arguments = call.arena.make<Args>();
    return fast_path::Decoder::decode(payload, *static_cast<Args*>(call.arguments), call);
}

constexpr auto fastPathDecoders =
    fast_path::tableOf<bool (*)(Bytes, DecodedCall&)>([]<class Args>() { return &decodeAs<Args>; });

void startAfresh(const CommandName& command, DecodedCall& call) {
    call.command = command.command;
    call.name = command.name;
    call.handles.clear();
    call.addresses.clear();
    call.arena.reset();
}

}  // namespace

void decodeByTables(const CommandName& command, Bytes payload, DecodedCall& call) {
    startAfresh(command, call);
    Decoder(payload, call).arguments();
    if (call.command != Command::vkCmdBuildAccelerationStructuresKHR) return;
    // The registry cannot say how long these are.
    const auto& a = call.as<args::vkCmdBuildAccelerationStructuresKHR>();
    for (size_t i = 0; i < items(a.ppBuildRangeInfos).size(); ++i) {
        if (a.pInfos == nullptr || items(a.ppBuildRangeInfos[i]).size() != a.pInfos[i].geometryCount)
            failDamaged("a build does not have a range for each geometry");
    }
}

bool decodeByFastPath(const CommandName& command, Bytes payload, DecodedCall& call) {
    const auto decode = fastPathDecoders[static_cast<size_t>(command.command)];
    if (decode == nullptr) return false;
    startAfresh(command, call);
    return decode(payload, call);
}

}  // namespace bda
