#include "capture-layer/memory/hash_pass.hpp"

#include <thread>

#include "generated/shaders/hash_pages_comp.h"

namespace bda::capture {
namespace {

constexpr uint64_t bytesPerEntry = ShadowMemory::blockSize;
/// The least maxStorageBufferRange.
constexpr uint64_t bytesPerSet = 128 << 20;
constexpr VkDescriptorType storageBuffer = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER;

uint64_t tableBytesFor(uint64_t bytes) {
    return bytes / bytesPerEntry * sizeof(PageHash);
}

}  // namespace

class HashingQueue::Table final : public HashTable {
public:
    Table(const DeviceReader& reader, std::shared_ptr<HashableMemory> memory, uint64_t size)
        : reader_(reader),
          memory_(std::move(memory)),
          window_(reader, memory_->handle, memory_->type, alignDown(size, bytesPerEntry),
                  VK_BUFFER_USAGE_STORAGE_BUFFER_BIT),
          size_(alignDown(window_.size(), bytesPerEntry)),
          entries_(reader, tableBytesFor(size), VK_BUFFER_USAGE_STORAGE_BUFFER_BIT) {
        agreedAt.resize(size_ / bytesPerEntry);
    }
    Table(const Table&) = delete;
    Table& operator=(const Table&) = delete;
    ~Table() override { reader_.vk.vkDestroyDescriptorPool(reader_.device, pool_, nullptr); }

    [[nodiscard]] std::span<const PageHash> entries() const override {
        return {reinterpret_cast<const PageHash*>(entries_.read().data()), agreedAt.size()};
    }

    void makeSets(VkDescriptorSetLayout layout, VkDescriptorBufferInfo keys) {
        const DispatchTable& vk = reader_.vk;
        const auto count = static_cast<uint32_t>(alignUp(size_, bytesPerSet) / bytesPerSet);
        if (count == 0) return;
        const VkDescriptorPoolSize room{storageBuffer, 3 * count};
        const VkDescriptorPoolCreateInfo pool{
            structureType<VkDescriptorPoolCreateInfo>, nullptr, 0, count, 1, &room};
        check(vk.vkCreateDescriptorPool(reader_.device, &pool, nullptr, &pool_), ownWork);
        forEachPiece({0, size_}, bytesPerSet, [&](Range bytes) {
            const VkDescriptorSetAllocateInfo one{structureType<VkDescriptorSetAllocateInfo>, nullptr, pool_, 1,
                                                  &layout};
            check(vk.vkAllocateDescriptorSets(reader_.device, &one, &sets_.emplace_back()), ownWork);
            const std::array<VkDescriptorBufferInfo, 3> buffers{
                {{window_.handle(), bytes.begin, bytes.size()},
                 {entries_.handle(), tableBytesFor(bytes.begin), tableBytesFor(bytes.size())},
                 keys}};
            const VkWriteDescriptorSet write{structureType<VkWriteDescriptorSet>,
                                             nullptr,
                                             sets_.back(),
                                             0,
                                             0,
                                             buffers.size(),
                                             storageBuffer,
                                             nullptr,
                                             buffers.data()};
            vk.vkUpdateDescriptorSets(reader_.device, 1, &write, 0, nullptr);
        });
    }

    void dispatch(VkCommandBuffer commands, VkPipelineLayout layout, Range blocks, uint32_t pass) const {
        const DispatchTable& vk = reader_.vk;
        forEachPiece(blocks, bytesPerSet, [&](Range bytes) {
            vk.vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout, 0, 1,
                                       &sets_[bytes.begin / bytesPerSet], 0, nullptr);
            const std::array constants{static_cast<uint32_t>(bytes.begin % bytesPerSet / bytesPerEntry), pass};
            vk.vkCmdPushConstants(commands, layout, VK_SHADER_STAGE_COMPUTE_BIT, 0, sizeof constants,
                                  constants.data());
            vk.vkCmdDispatch(commands, static_cast<uint32_t>(bytes.size() / bytesPerEntry), 1, 1);
        });
    }

private:
    DeviceReader reader_;
    std::shared_ptr<HashableMemory> memory_;
    MemoryWindow window_;
    uint64_t size_;
    StagingBuffer entries_;
    VkDescriptorPool pool_ = VK_NULL_HANDLE;
    std::vector<VkDescriptorSet> sets_;
};

HashingQueue::Objects::~Objects() {
    reader.vk.vkDestroyCommandPool(reader.device, pool, nullptr);
    reader.vk.vkDestroyPipeline(reader.device, pipeline, nullptr);
    reader.vk.vkDestroyShaderModule(reader.device, module, nullptr);
    reader.vk.vkDestroyPipelineLayout(reader.device, layout, nullptr);
    reader.vk.vkDestroyDescriptorSetLayout(reader.device, setLayout, nullptr);
}

HashingQueue::HashingQueue(const DeviceReader& reader)
    : made_(reader),
      control_(reader, hashKeys().size_bytes() + sizeof lastPass_,
               VK_BUFFER_USAGE_STORAGE_BUFFER_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT) {
    const DispatchTable& vk = reader.vk;
    control_.write({reinterpret_cast<const uint8_t*>(hashKeys().data()), hashKeys().size_bytes()});
    std::array<VkDescriptorSetLayoutBinding, 3> bindings{};
    for (uint32_t i = 0; i < bindings.size(); ++i)
        bindings[i] = {i, storageBuffer, 1, VK_SHADER_STAGE_COMPUTE_BIT};
    const VkDescriptorSetLayoutCreateInfo set{structureType<VkDescriptorSetLayoutCreateInfo>, nullptr, 0,
                                              bindings.size(), bindings.data()};
    check(vk.vkCreateDescriptorSetLayout(reader.device, &set, nullptr, &made_.setLayout), ownWork);
    const VkPushConstantRange constants{VK_SHADER_STAGE_COMPUTE_BIT, 0, 2 * sizeof(uint32_t)};
    const VkPipelineLayoutCreateInfo layout{
        structureType<VkPipelineLayoutCreateInfo>, nullptr, 0, 1, &made_.setLayout, 1, &constants};
    check(vk.vkCreatePipelineLayout(reader.device, &layout, nullptr, &made_.layout), ownWork);
    const VkShaderModuleCreateInfo code{structureType<VkShaderModuleCreateInfo>, nullptr, 0,
                                        sizeof hash_pages_comp, hash_pages_comp};
    check(vk.vkCreateShaderModule(reader.device, &code, nullptr, &made_.module), ownWork);
    const VkComputePipelineCreateInfo pipeline{structureType<VkComputePipelineCreateInfo>,
                                               nullptr,
                                               0,
                                               {structureType<VkPipelineShaderStageCreateInfo>, nullptr, 0,
                                                VK_SHADER_STAGE_COMPUTE_BIT, made_.module, "main"},
                                               made_.layout};
    check(vk.vkCreateComputePipelines(reader.device, VK_NULL_HANDLE, 1, &pipeline, nullptr, &made_.pipeline),
          ownWork);
    const VkCommandPoolCreateInfo pool{structureType<VkCommandPoolCreateInfo>, nullptr,
                                       VK_COMMAND_POOL_CREATE_RESET_COMMAND_BUFFER_BIT, reader.queue.family};
    check(vk.vkCreateCommandPool(reader.device, &pool, nullptr, &made_.pool), ownWork);
}

std::shared_ptr<HashTable> HashingQueue::makeTable(std::shared_ptr<HashableMemory> memory,
                                                   uint64_t size) const {
    auto table = std::make_shared<Table>(made_.reader, std::move(memory), size);
    table->makeSets(made_.setLayout, {control_.handle(), 0, hashKeys().size_bytes()});
    return table;
}

uint32_t HashingQueue::lastFinished() const {
    auto* word = reinterpret_cast<uint32_t*>(&control_.read()[hashKeys().size_bytes()]);
    return std::atomic_ref(*word).load(std::memory_order_acquire);
}

VkCommandBuffer HashingQueue::takeCommands() {
    // A program may take its batch for finished a moment too early. The limit is for a device that runs no
    // work.
    constexpr size_t mostSpare = 16;
    if (!spare_.empty() && (spare_.front().second <= lastFinished() || spare_.size() > mostSpare)) {
        VkCommandBuffer oldest = spare_.front().first;
        spare_.erase(spare_.begin());
        return oldest;
    }
    spare_.reserve(++commandBuffers_);  // so that a pass can give its own back without failing
    return made_.reader.allocateCommands(made_.pool);
}

VkCommandBuffer HashingQueue::record(const std::map<ObjectId, HashPass::Part>& parts) {
    const DispatchTable& vk = made_.reader.vk;
    VkCommandBuffer commands = takeCommands();
    const VkCommandBufferBeginInfo begin{structureType<VkCommandBufferBeginInfo>, nullptr,
                                         VK_COMMAND_BUFFER_USAGE_ONE_TIME_SUBMIT_BIT};
    check(vk.vkBeginCommandBuffer(commands, &begin), ownWork);
    ++lastPass_;
    fullBarrier(vk, commands);
    vk.vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, made_.pipeline);
    for (const auto& [id, part] : parts) {
        // Hashing a short gap costs less than another dispatch.
        constexpr uint64_t unit = 16 * bytesPerEntry;
        const auto& table = static_cast<const Table&>(*part.table);
        for (const Range& blocks : part.blocks.widenedTo(unit).within(part.blocks.hull()))
            table.dispatch(commands, made_.layout, blocks, lastPass_);
    }
    fullBarrier(vk, commands);
    vk.vkCmdFillBuffer(commands, control_.handle(), hashKeys().size_bytes(), sizeof lastPass_, lastPass_);
    fullBarrier(vk, commands);
    check(vk.vkEndCommandBuffer(commands), ownWork);
    return commands;
}

HashPass::HashPass(HashingQueue& queue, std::map<ObjectId, Part> parts)
    : queue_(queue), parts_(std::move(parts)), commands_(queue.record(parts_)), number_(queue.lastPass_) {}

HashPass::~HashPass() {
    queue_.spare_.emplace_back(commands_, number_);
}

bool HashPass::hasRun() const {
    return queue_.lastFinished() >= number_;
}

bool HashPass::await() {
    using namespace std::chrono_literals;
    using Clock = std::chrono::steady_clock;
    constexpr auto readingAByte = 4ns;
    Clock::time_point deadline = Clock::now();
    if (!std::exchange(wasAwaited_, true)) {
        for (const auto& [id, part] : parts_)
            deadline += static_cast<int64_t>(part.blocks.valueCount()) * readingAByte;
    }
    while (!hasRun()) {
        if (Clock::now() >= deadline) return false;
        std::this_thread::sleep_for(50us);
    }
    return true;
}

}  // namespace bda::capture
