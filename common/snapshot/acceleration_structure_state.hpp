// How each acceleration structure came to be. Its bytes are the driver's own, so it is built again: by the same
// commands, from the same addresses, in their place among the calls that make and destroy the buffers there.
#pragma once

#include "common/snapshot/build_inputs.hpp"
#include "common/snapshot/resource_state.hpp"

namespace bda::snapshot {

class AccelerationStructureState {
public:
    AccelerationStructureState(ObjectGraph& graph, const state::DeviceState& device, ResourceState& resources)
        : graph_(graph), device_(device), resources_(resources) {}

    /// Whether a command reads data to make a structure of, and whether it writes one at all.
    static bool readsInputs(Command command);
    static bool isChangedBy(Command command) {
        return readsInputs(command) || command == Command::vkCmdCopyAccelerationStructureKHR;
    }
    /// The arguments need not be decoded ones.
    [[nodiscard]] std::vector<BuildInput> inputsOf(Command command, const void* arguments) const;

    /// For any call but a vkCmd* one.
    void take(const DecodedCall& call);
    /// Returns what running the command does. `inputs` is null for a copy.
    std::function<void()> take(const Record& command, std::shared_ptr<BuildInputs> inputs);

    /// Forgets the structures that have ended or been overwritten, and names what the others need.
    void sweep(const ObjectGraph::Visit& need);
    void forgetDevice(ObjectId device);
    [[nodiscard]] bool isLive(VkDeviceAddress address) const;
    /// What cannot be restored, if anything.
    [[nodiscard]] std::string obstacle() const;
    /// Also tells the resources which of their bytes the steps make, and which they soil.
    void addSteps(std::vector<ObjectGraph::Step>& steps, ContentSource& source);

private:
    using Storage = std::pair<ObjectId, uint64_t>;  // a buffer and an offset
    struct BuildRecord {
        uint64_t time = 0;
        ObjectId device{};
        ObjectId target{};
        Storage storage;
        bool updates = false;
        bool topLevel = false;
        /// Its storage is then too small for a build.
        bool compacted = false;
        /// How many sources lie behind it.
        uint32_t depth = 0;
        /// What it copies or updates. What it updates is never an update itself.
        std::shared_ptr<const BuildRecord> source;
        Tag tag{};
        std::shared_ptr<const std::vector<uint8_t>> payload;
        uint32_t build = 0;
        std::shared_ptr<InputsOfRun> inputs;
        /// Where each input lay.
        std::vector<std::pair<size_t, MemoryPlace>> places;
        MemoryPlace storagePlace;
        std::vector<ObjectId> needs;
    };
    struct Structure {
        std::shared_ptr<const BuildRecord> last;
        std::unordered_set<ObjectId> handles;
        /// The handle through which the program has learned its address.
        ObjectId asked{};
        /// When a new handle came after all had ended, if the program has not asked for the address since.
        uint64_t reborn = 0;
        VkDeviceAddress address = 0;
        uint64_t size = 0;
        /// Its history has grown too long to keep.
        bool lost = false;
    };

    void run(BuildRecord buildRecord);
    void make(BuildRecord buildRecord, VkAccelerationStructureKHR target, VkAccelerationStructureKHR source);
    /// Whether its inputs could be put in their places now.
    [[nodiscard]] bool canBeMadeNow(const BuildRecord& buildRecord) const;
    [[nodiscard]] MemoryPlace placeOf(const Storage& storage, uint64_t size) const;
    /// The most bytes that it takes of its storage. Its declared size may reach over other data.
    [[nodiscard]] static uint64_t sizeInUse(ContentSource& source, const BuildRecord& buildRecord);
    void writeInputs(InitialState& out, const BuildRecord& buildRecord, uint64_t time) const;
    void writeBuildRecord(InitialState& out, const BuildRecord& buildRecord, uint64_t time) const;
    /// For an instance that was built at `named`.
    [[nodiscard]] bool isBuiltBefore(VkDeviceAddress address, uint64_t named, uint64_t time) const;

    ObjectGraph& graph_;
    const state::DeviceState& device_;
    ResourceState& resources_;
    std::map<Storage, Structure> structures_;
    std::unordered_map<ObjectId, Storage> storageOf_;
    std::unordered_map<VkDeviceAddress, Storage> byAddress_;
};

}  // namespace bda::snapshot
