// A seeded program that moves plain pointers about in every usual way, beside a model of it on the CPU.
#include <cstdint>
#include <optional>

#include "generated/shaders/slot_follow_comp.h"
#include "generated/shaders/slot_hash_comp.h"
#include "generated/shaders/slot_move_comp.h"
#include "generated/shaders/slot_store_behind_comp.h"
#include "generated/shaders/slot_store_comp.h"
#include "tests/programs/program.hpp"

namespace bda::programs {
namespace {

class RandomProgram {
public:
    explicit RandomProgram(uint32_t seed) : random_(seed) {
        for (Table& table : tables_) make(table);
    }

    void run() {
        constexpr std::array steps{&RandomProgram::hostWrites,  &RandomProgram::hostWrites,
                                   &RandomProgram::hostMoves,   &RandomProgram::update,
                                   &RandomProgram::copy,        &RandomProgram::copy,
                                   &RandomProgram::fill,        &RandomProgram::shaderStores,
                                   &RandomProgram::shaderMoves, &RandomProgram::shaderStoresBehind,
                                   &RandomProgram::follow,      &RandomProgram::follow,
                                   &RandomProgram::follow,      &RandomProgram::hash,
                                   &RandomProgram::submit,      &RandomProgram::finish,
                                   &RandomProgram::replaceTable};
        for (uint32_t i = 0; i < stepCount; ++i) (this->*steps[below(steps.size())])();
        finish();
        expect(gpu_, result_, expected_);
    }

private:
    static constexpr uint32_t stepCount = 120;
    static constexpr uint32_t slotCount = 8;
    static constexpr uint32_t tableBytes = 8 * slotCount;

    /// What a slot holds is a number, or a pointer into that table while it has that generation.
    struct Value {
        uint64_t bits = 0;
        std::optional<uint32_t> table;
        uint32_t generation = 0;
    };
    struct Slot {
        Value value;
        bool busy = false;  // work that the host has not waited for uses it
    };
    struct Table {
        Buffer buffer;
        uint32_t generation = 0;
        std::array<Slot, slotCount> slots;
    };
    struct Spot {
        Table& table;
        uint32_t index;

        [[nodiscard]] Slot& slot() const { return table.slots[index]; }
        /// For the device.
        [[nodiscard]] Value& use() const {
            slot().busy = true;
            return slot().value;
        }
        [[nodiscard]] bool isHosts() const { return table.buffer.bytes != nullptr && !slot().busy; }
    };
    struct Constants {
        uint64_t table;
        uint64_t other;
        uint32_t index;
        uint32_t otherIndex;
    };

    uint32_t below(size_t count) { return static_cast<uint32_t>(random_() % count); }
    Spot anySpot() { return {tables_[below(tables_.size())], below(slotCount)}; }

    template <class Condition>
    std::optional<Spot> spotWith(Condition condition) {
        for (int tries = 0; tries < 16; ++tries) {
            if (const Spot spot = anySpot(); condition(spot)) return spot;
        }
        return {};
    }

    Value anyValue() {
        const Spot target = anySpot();
        switch (below(6)) {
            case 0: return {};
            case 1: return {below(1000)};
            case 2: return {random_() | uint64_t{1} << 62};
            default:
                return {target.table.buffer.address + uint64_t{8} * target.index,
                        static_cast<uint32_t>(&target.table - tables_.data()), target.table.generation};
        }
    }

    std::optional<Spot> targetOf(const Value& value) {
        if (!value.table || tables_[*value.table].generation != value.generation) return {};
        Table& table = tables_[*value.table];
        return Spot{table, static_cast<uint32_t>((value.bits - table.buffer.address) / 8)};
    }

    /// Some tables have memory of their own. The others come back to their place in a block that stays.
    void make(Table& table) {
        const auto number = static_cast<size_t>(&table - tables_.data());
        const bool mapped = number % 2 == 0;
        if (number < 4) {
            table.buffer = gpu_.buffer(tableBytes, mapped ? Place::Host : Place::Device);
        } else {
            table.buffer = gpu_.unboundBuffer(tableBytes);
            const uint64_t offset = number * std::max<uint64_t>(gpu_.needsOf(table.buffer).alignment, 256);
            gpu_.bind(table.buffer, mapped ? hostBlock_ : deviceBlock_, offset);
            table.buffer.bytes = mapped ? hostBytes_ + offset : nullptr;
        }
        table.slots = {};
        if (mapped) return void(std::memset(table.buffer.bytes, 0, tableBytes));
        for (Slot& slot : table.slots) slot.busy = true;
        later([this, handle = table.buffer.handle](Commands commands) {
            gpu_.vk.vkCmdFillBuffer(commands, handle, 0, tableBytes, 0);
        });
    }

    void replaceTable() {
        if (below(2) == 0) return;
        finish();
        Table& table = tables_[below(tables_.size())];
        &table - tables_.data() < 4 ? gpu_.free(table.buffer) : gpu_.destroy(table.buffer.handle);
        ++table.generation;
        make(table);
    }

    void writeFromHost(const Value& value) {
        const std::optional<Spot> spot = spotWith(std::mem_fn(&Spot::isHosts));
        if (!spot) return;
        spot->table.buffer.as<uint64_t>()[spot->index] = value.bits;
        spot->slot().value = value;
    }

    void hostWrites() { writeFromHost(anyValue()); }

    void hostMoves() {
        const std::optional<Spot> from = spotWith(std::mem_fn(&Spot::isHosts));
        if (!from) return;
        const Value value = from->slot().value;
        require(from->table.buffer.as<uint64_t>()[from->index] == value.bits,
                "the host reads what the model holds");
        writeFromHost(value);
    }

    void later(std::function<void(Commands)> command) { unrecorded_.push_back(std::move(command)); }

    void dispatch(VkPipeline pipeline, Constants constants) {
        later([=, this](Commands commands) {
            gpu_.push(commands, constants);
            gpu_.dispatch(commands, pipeline, {result_});
        });
    }

    void update() {
        const Spot spot = anySpot();
        spot.use() = anyValue();
        later([this, handle = spot.table.buffer.handle, index = spot.index,
               bits = spot.use().bits](Commands commands) {
            gpu_.vk.vkCmdUpdateBuffer(commands, handle, uint64_t{8} * index, 8, &bits);
        });
    }

    void fill() {
        const Spot spot = anySpot();
        const uint32_t word = below(2) * below(1000);
        spot.use() = {word * uint64_t{0x1'0000'0001}};
        later([=, this, handle = spot.table.buffer.handle, index = spot.index](Commands commands) {
            gpu_.vk.vkCmdFillBuffer(commands, handle, uint64_t{8} * index, 8, word);
        });
    }

    void copy() {
        const Spot from = anySpot();
        const Spot to = anySpot();
        if (&from.table == &to.table) return;
        const uint32_t count = 1 + below(slotCount - std::max(from.index, to.index));
        for (uint32_t i = 0; i < count; ++i)
            Spot{to.table, to.index + i}.use() = Spot{from.table, from.index + i}.use();
        later([this, source = from.table.buffer, target = to.table.buffer,
               region = VkBufferCopy{uint64_t{8} * from.index, uint64_t{8} * to.index, uint64_t{8} * count}](
                  Commands commands) { gpu_.copy(commands, source, target, region); });
    }

    void shaderStores() {
        const Spot spot = anySpot();
        spot.use() = anyValue();
        dispatch(storing_, {spot.table.buffer.address, spot.use().bits, spot.index});
    }

    void shaderMoves() {
        const Spot from = anySpot();
        const Spot to = anySpot();
        to.use() = from.use();
        dispatch(moving_, {to.table.buffer.address, from.table.buffer.address, to.index, from.index});
    }

    void shaderStoresBehind() {
        const std::optional<Spot> spot =
            spotWith([&](Spot one) { return targetOf(one.slot().value).has_value(); });
        if (!spot) return;
        const Value value = anyValue();
        targetOf(spot->use()).value().use() = value;
        dispatch(storingBehind_, {spot->table.buffer.address, value.bits, spot->index});
    }

    /// No answer may depend on an address, so only numbers are read.
    void read(VkPipeline pipeline, Spot spot, Spot number) {
        std::ignore = spot.use();
        const uint64_t bits = number.use().bits;
        expected_[answers_] = static_cast<uint32_t>(bits * 31 + (bits >> 32));
        dispatch(pipeline, {spot.table.buffer.address, 0, spot.index, answers_++});
    }

    void hash() {
        if (const std::optional<Spot> spot = spotWith([](Spot one) { return !one.slot().value.table; }))
            read(hashing_, *spot, *spot);
    }

    void follow() {
        const auto leadsToNumber = [&](Spot one) {
            const std::optional<Spot> target = targetOf(one.slot().value);
            return target && !target->slot().value.table;
        };
        if (const std::optional<Spot> spot = spotWith(leadsToNumber))
            read(following_, *spot, targetOf(spot->slot().value).value());
    }

    /// Some work is held back until the host has gone on for a while.
    void submit() {
        if (unrecorded_.empty()) return;
        Commands commands = gpu_.record([&](Commands recorded) {
            for (const auto& command : std::exchange(unrecorded_, {})) {
                command(recorded);
                gpu_.barrier(recorded);
            }
        });
        if (held_ || below(4) != 0) return gpu_.submit(commands);
        held_ = true;
        gate_ += 2;
        submitBetween(gpu_, commands, semaphore_, gate_ - 1, gate_);
    }

    void finish() {
        submit();
        if (std::exchange(held_, false)) signalFromHost(gpu_, semaphore_, gate_ - 1);
        gpu_.wait();
        for (Table& table : tables_) {
            for (Slot& slot : table.slots) slot.busy = false;
        }
    }

    std::mt19937_64 random_;
    Gpu gpu_;
    Buffer result_ = resultBuffer(gpu_, stepCount);
    Words expected_ = Words(stepCount);
    uint32_t answers_ = 0;
    VkPipeline storing_ = gpu_.compute(slot_store_comp);
    VkPipeline storingBehind_ = gpu_.compute(slot_store_behind_comp);
    VkPipeline moving_ = gpu_.compute(slot_move_comp);
    VkPipeline hashing_ = gpu_.compute(slot_hash_comp);
    VkPipeline following_ = gpu_.compute(slot_follow_comp);
    VkDeviceMemory hostBlock_ = gpu_.allocate(1 << 16, Place::Host);
    VkDeviceMemory deviceBlock_ = gpu_.allocate(1 << 16, Place::Device);
    uint8_t* hostBytes_ = gpu_.map(hostBlock_);
    std::array<Table, 8> tables_;
    std::vector<std::function<void(Commands)>> unrecorded_;
    VkSemaphore semaphore_ = timeline(gpu_);
    uint64_t gate_ = 0;
    bool held_ = false;
};

const Program randomPointers("random-pointers",
                             [] { RandomProgram(static_cast<uint32_t>(std::stoul(argument()))).run(); });

}  // namespace
}  // namespace bda::programs
