#include "format/calls/call_encoder.hpp"

#include "format/schema/chain.hpp"
#include "format/schema/limits.hpp"

namespace bda {
namespace {

uint64_t loadUnsigned(const uint8_t* value, uint32_t size) {
    if (size == 4) return load<uint32_t>(value);
    if (size == 8) return load<uint64_t>(value);
    return size == 2 ? load<uint16_t>(value) : *value;
}

bool wroteOutputs(VkResult result) {
    return result >= 0 && result != VK_NOT_READY && result != VK_TIMEOUT;
}

}  // namespace

[[gnu::always_inline]] inline void CallEncoder::handle(const Field& field, const uint8_t* owner,
                                                       const uint8_t* value) {
    const auto handle = load<uint64_t>(value);
    out_.varint(handle == 0 ? 0 : raw(program_->identify(field.objectType(owner), handle, use_)));
}

// Handles single numbers and handles inline. They are most arguments, and skip the general switch.
[[gnu::always_inline]] inline void CallEncoder::field(const Field& field, const uint8_t* owner) {
    const uint8_t* value = owner + field.offset;
    if (field.shape != Shape::Value) return arrayField(field, owner);
    if (field.kind <= Kind::Flags) return out_.varint(loadUnsigned(value, field.size));
    field.kind == Kind::Handle ? handle(field, owner, value) : element(field, owner, value);
}

Bytes CallEncoder::encode(Command command, const void* arguments, Moment moment, EncodedProgram& program) {
    return encode(infoOf(command), arguments, moment, {}, program);
}

Bytes CallEncoder::encodeReturn(Command command, const void* arguments, Bytes inputs, EncodedProgram& program) {
    return encode(infoOf(command), arguments, Moment::Returned, inputs.subspan(1), program);
}

Bytes CallEncoder::encode(const CommandInfo& info, const void* arguments, Moment moment, Bytes inputs,
                          EncodedProgram& program) {
    if (out_.size() > limits::partBytes) [[unlikely]]
        out_ = {};
    out_.clear();
    program_ = &program;
    depth_ = 0;
    if (arena_.used() != 0) arena_.reset();
    sanitising_ = {&arena_, &program};

    const auto* owner = static_cast<const uint8_t*>(arguments);
    if (info.arguments.sanitise != nullptr && sanitises_) {
        uint8_t* copy = arena_.copy(owner, info.arguments.size);
        info.arguments.sanitise(copy, sanitising_);
        owner = copy;
    }

    out_.varint(static_cast<uint64_t>(moment));
    if (!inputs.empty()) out_.append(inputs);
    inputsSize_ = 0;
    for (const Field& parameter : info.arguments.fields) {
        if (inputsSize_ == 0 && (parameter.has(Field::Output) || parameter.has(Field::Result)))
            inputsSize_ = out_.size();
        if (inputsSize_ == 0 && !inputs.empty()) continue;
        use_ = parameter.has(Field::Destroyed) ? HandleUse::Destroyed : HandleUse::Input;
        if (parameter.has(Field::Output)) {
            use_ = HandleUse::Output;
            const bool written = wroteOutputs(info.result(arguments)) || parameter.has(Field::ValidOnFailure);
            if (moment == Moment::Entered || !written) {
                out_.varint(0);
                continue;
            }
        }
        if (!parameter.has(Field::Result) || moment != Moment::Entered) field(parameter, owner);
    }
    return out_.bytes();
}

void CallEncoder::fields(const Layout& layout, const void* owner, size_t first) {
    if (++depth_ > limits::structDepth) throw std::length_error("structs are nested too deeply");
    const auto* bytes = static_cast<const uint8_t*>(owner);
    if (layout.sanitise != nullptr && sanitises_) {
        uint8_t* copy = arena_.copy(bytes, layout.size);
        layout.sanitise(copy, sanitising_);
        bytes = copy;
    }
    for (const Field& member : layout.fields.subspan(first)) field(member, bytes);
    --depth_;
}

void CallEncoder::arrayField(const Field& field, const uint8_t* owner) {
    const uint8_t* value = owner + field.offset;
    if (field.shape == Shape::Fixed) {
        // Past a string's end or an array's count lies whatever was in the memory before.
        uint64_t count = field.measure != nullptr ? field.measure(owner) : field.capacity;
        if (field.kind == Kind::Char) count = strnlen(reinterpret_cast<const char*>(value), field.capacity - 1);
        return array(field, owner, value, std::min<uint64_t>(count, field.capacity));
    }

    const auto* target = load<const uint8_t*>(value);
    // A driver that does not know an output struct leaves its pointers and counts as they were.
    if (target == nullptr || (use_ == HandleUse::Output && depth_ > 0)) return out_.varint(0);
    const bool rebuilt = field.has(Field::Rebuilt);
    uint64_t count = field.measure != nullptr ? field.measure(owner) : 1;
    if (field.shape == Shape::Pointer) {
        if (rebuilt) count = Arena::countOf(target);
        return count == 0 ? out_.varint(0) : array(field, owner, target, count);
    }
    out_.varint(count == 0 ? 0 : count + 1);
    for (uint64_t i = 0; i < count; ++i) {
        const auto* inner = load<const uint8_t*>(target + i * sizeof(void*));
        if (inner == nullptr) {
            out_.varint(0);
        } else {
            array(field, owner, inner, rebuilt ? Arena::countOf(inner) : 1);
        }
    }
}

void CallEncoder::array(const Field& field, const uint8_t* owner, const uint8_t* elements, uint64_t count) {
    out_.varint(count + 1);
    if (isPlainData(field.kind)) return out_.append(elements, count * field.size);
    for (uint64_t i = 0; i < count; ++i) element(field, owner, elements + i * field.size);
}

void CallEncoder::element(const Field& field, const uint8_t* owner, const uint8_t* value) {
    switch (field.kind) {
        case Kind::Float:
        case Kind::Words: return out_.append(value, field.size);
        case Kind::Handle: return handle(field, owner, value);
        case Kind::String: {
            const char* text = load<const char*>(value);
            if (text == nullptr) return out_.varint(0);
            const size_t length = std::strlen(text);
            out_.varint(length + 1);
            return out_.append(text, length);
        }
        case Kind::Struct: return fields(schema.structs[field.type], value, 0);
        case Kind::Union: {
            const uint64_t chosen = field.measure(owner);
            out_.varint(chosen);
            if (chosen != 0) this->field(schema.structs[field.type].fields[chosen - 1], value);
            return;
        }
        case Kind::Chain: return chain(load<const void*>(value));
        case Kind::Opaque: return out_.varint(0);
        default: return out_.varint(loadUnsigned(value, field.size));
    }
}

void CallEncoder::chain(const void* first) {
    size_t length = 0;
    for (const auto* link = static_cast<const VkBaseInStructure*>(first); link != nullptr; link = link->pNext) {
        if (++length > limits::chainLength) throw std::length_error("a pNext chain does not end");
        const Layout* layout = findStruct(link->sType);
        if (layout == nullptr) {
            if (!isLoaderStruct(link->sType)) program_->dropUnknownStruct(link->sType);
            continue;
        }
        if (layout->hiddenExtension != nullptr && !program_->keepsHiddenStruct(*layout)) continue;
        out_.varint(static_cast<uint64_t>(link->sType) + 1);
        const size_t start = out_.size();
        out_.append(bytesOf(uint32_t{0}));
        fields(*layout, link, 1);
        out_.overwrite(start, static_cast<uint32_t>(out_.size() - start - sizeof(uint32_t)));
    }
    out_.varint(0);
}

}  // namespace bda
