// The fast path for encoding and decoding the most frequent vkCmd* calls. Generated code lists the members of
// each call as steps, and the Encoder and Decoder here implement the steps. The bytes are the same as those of
// the table-driven path. A step returns false for anything unusual or invalid, such as a pNext chain, and the
// table-driven path then handles the whole call.
#pragma once

#include "format/calls/decoded_call.hpp"
#include "format/schema/chain.hpp"
#include "format/schema/ids.hpp"
#include "generated/fast_path.hpp"

namespace bda::fast_path {

/// A table by Command: `make.operator()<Args>()` for commands that have a fast path, and null for the others.
template <class Function, class Make>
constexpr std::array<Function, commandCount> tableOf(Make make) {
    std::array<Function, commandCount> table{};
    forEachCommand(
        [&]<class Args>() { table[static_cast<size_t>(Args::command)] = make.template operator()<Args>(); });
    return table;
}

/// An array of `void` is one of bytes.
template <class T>
using ElementOf = std::conditional_t<std::is_void_v<T>, uint8_t, T>;

/// No member encodes to more than twice its size, apart from the elements of arrays. So the encoder checks for
/// space only once for each struct and each array.
template <class T>
inline constexpr ptrdiff_t longestCode = 2 * sizeof(T);  // NOLINT(bugprone-sizeof-expression)

/// `Program` has `ObjectId identify(VkObjectType, uint64_t handle)`, which may decline by returning null.
template <class Program>
class Encoder {
public:
    /// Returns the payload's size, or 0 if it declines. It may need more `room` than it uses.
    template <class Args>
    static size_t encode(const void* arguments, MutableBytes room, const Program& program) {
        Encoder encoder(room, program);
        if (!encoder.reserve(1 + longestCode<Args>)) return 0;
        // The cast is safe: the generated code is non-const only for the decoder, and the encoder never writes.
        const bool done = encoder.varint(0) && code(encoder, *static_cast<Args*>(const_cast<void*>(arguments)));
        return done ? static_cast<size_t>(encoder.out_ - room.data()) : 0;
    }

    template <class T>
    [[gnu::always_inline]] bool number(T value) {
        uint64_t bits = 0;
        std::memcpy(&bits, &value, sizeof value);
        return varint(bits);
    }
    template <class T>
    bool bytes(const T& value) {
        return copy(&value, sizeof value);
    }
    bool address(const void* value) { return varint(load<uint64_t>(value)); }
    [[gnu::always_inline]] bool handle(const void* value, VkObjectType type) {
        if (load<uint64_t>(value) == 0) [[unlikely]]
            return varint(0);
        const ObjectId id = program_.identify(type, load<uint64_t>(value));
        return id != ObjectId::Null && varint(raw(id));
    }
    template <class T>
    bool noChain(const T& owner) {
        return owner.pNext == nullptr && varint(0);
    }
    template <class T, class Each>
    [[gnu::always_inline]] bool pointer(const T* elements, uint64_t count, bool /*required*/, Each each) {
        if (elements == nullptr || count == 0) [[unlikely]]
            return varint(0);
        return count <= UINT32_MAX &&
               fixed(std::span(static_cast<ElementOf<T>*>(const_cast<T*>(elements)), count), each);
    }
    template <class T, size_t N, class Each>
    [[gnu::always_inline]] bool fixed(std::span<T, N> elements, Each each) {
        if (!varint(elements.size() + 1)) return false;
        if constexpr (std::is_same_v<Each, Plain>) {
            return std::ssize(std::as_bytes(elements)) <= room() &&
                   copy(static_cast<const void*>(elements.data()), elements.size_bytes());
        } else {
            end_ -= longestCode<T>;
            const bool done = std::ranges::all_of(elements, [&](T& one) { return room() >= 0 && each(one); });
            end_ += longestCode<T>;
            return done;
        }
    }

private:
    Encoder(MutableBytes room, const Program& program)
        : out_(room.data()), end_(std::bit_cast<ptrdiff_t>(room.data() + room.size())), program_(program) {}

    /// The free bytes, not counting those that are reserved.
    [[nodiscard]] ptrdiff_t room() const { return end_ - std::bit_cast<ptrdiff_t>(out_); }

    bool reserve(ptrdiff_t size) {
        end_ -= size;
        return room() >= 0;
    }

    [[gnu::always_inline]] bool varint(uint64_t value) {
        out_ = putVarint(out_, value);
        return true;
    }

    [[gnu::always_inline]] bool copy(const void* from, size_t size) {
        copyBytes(std::exchange(out_, out_ + size), static_cast<const uint8_t*>(from), size);
        return true;
    }

    uint8_t* out_;
    ptrdiff_t end_;
    const Program& program_;
};

/// Fills a DecodedCall, as decodeByTables() does.
class Decoder {
public:
    template <class Args>
    [[gnu::always_inline]] static bool decode(Bytes payload, Args& arguments, DecodedCall& call) {
        constexpr size_t longest = 64 << 10;
        Decoder decoder(payload, call);
        return payload.size() <= longest && decoder.expect(0) && code(decoder, arguments) &&
               decoder.remaining() == 0;
    }

    template <class T>
    [[gnu::always_inline]] bool number(T& value) {
        uint64_t bits = 0;
        if (!varint(bits)) return false;
        std::memcpy(&value, &bits, sizeof value);
        return bits <= UINT64_MAX >> (64 - 8 * sizeof value);
    }
    template <class T>
    bool bytes(T& value) {
        return copy(&value, sizeof value);
    }
    bool address(void* value) {
        if (!number(*static_cast<uint64_t*>(value))) return false;
        call_.addresses.push_back(value);
        return true;
    }
    [[gnu::always_inline]] bool handle(void* value, VkObjectType type) {
        uint64_t id = 0;
        if (!varint(id)) return false;
        store(value, id);
        if (id != 0) call_.handles.emplace_back() = {value, ObjectId{id}, type, HandleUse::Input};
        return true;
    }
    template <class T>
    bool noChain(T& owner) {
        owner.sType = structureType<T>;
        owner.pNext = nullptr;
        return expect(0);
    }
    template <class T, class Each>
    [[gnu::always_inline]] bool pointer(T*& array, uint64_t count, bool required, Each each) {
        using Element = ElementOf<std::remove_const_t<T>>;
        uint64_t stored = 0;
        array = nullptr;
        if (!varint(stored)) return false;
        if (stored == 0) [[unlikely]]
            return count == 0 || !required;
        if (stored - 1 != count || count > remaining()) return false;
        // NOLINTNEXTLINE(bugprone-sizeof-expression): handles are pointers
        auto* made = static_cast<Element*>(call_.arena.allocate(count, sizeof(Element)));
        array = made;
        return elements(std::span(made, count), each);
    }
    template <class T, size_t N, class Each>
    bool fixed(std::span<T, N> all, Each each) {
        return expect(N + 1) && elements(all, each);
    }

private:
    Decoder(Bytes payload, DecodedCall& call) : at_(payload.data()), end_(at_ + payload.size()), call_(call) {}

    [[nodiscard]] size_t remaining() const { return static_cast<size_t>(end_ - at_); }

    /// ByteReader::varint() has an out-of-line call, around which every decoder would have to save registers.
    [[gnu::always_inline]] bool varint(uint64_t& value) {
        if (at_ == end_) [[unlikely]]
            return false;
        value = *at_++;
        if (value < 0x80) [[likely]]
            return true;
        value -= 0x80;
        for (unsigned shift = 7; at_ != end_ && (shift < 63 || *at_ <= 1); shift += 7) {
            const uint64_t byte = *at_++;
            value |= (byte & 0x7f) << shift;
            if (byte < 0x80) return true;
        }
        return false;
    }

    [[gnu::always_inline]] bool expect(uint64_t wanted) {
        if (at_ == end_) return false;
        if (wanted < 0x80) return *at_++ == wanted;
        uint64_t stored = 0;
        return varint(stored) && stored == wanted;
    }

    [[gnu::always_inline]] bool copy(void* to, size_t size) {
        if (remaining() < size) return false;
        copyBytes(static_cast<uint8_t*>(to), std::exchange(at_, at_ + size), size);
        return true;
    }

    template <class T, size_t N, class Each>
    [[gnu::always_inline]] bool elements(std::span<T, N> all, Each each) {
        if constexpr (std::is_same_v<Each, Plain>) {
            return copy(static_cast<void*>(all.data()), all.size_bytes());
        } else {
            return std::ranges::all_of(all, each);
        }
    }

    const uint8_t* at_;
    const uint8_t* end_;
    DecodedCall& call_;
};

}  // namespace bda::fast_path
