// A map from Vulkan handles that any thread can read without a lock or a retry. Its nodes are never
// unlinked, only reused, so a reader cannot meet freed memory. The caller serialises changes.
#pragma once

#include <atomic>
#include <deque>

#include "common/file.hpp"

namespace bda::capture {

/// Handles of different types or devices may be equal, so `scope` tells them apart.
struct HandleKey {
    uint64_t handle;
    uint64_t scope;
};

template <class Value>
class HandleMap {
public:
    explicit HandleMap(unsigned bucketBits)
        : shift_(64 - bucketBits), buckets_(Mapping::zeroed(sizeof(Bucket) << bucketBits)) {}

    [[nodiscard]] Value* find(HandleKey key) const {
        Node* node = findNode(key);
        return node != nullptr ? &node->value : nullptr;
    }

    /// `key` must be absent, and its handle not 0.
    Value& insert(HandleKey key, Value value) {
        Bucket& bucket = bucketOf(key);
        Node* node = bucket.load();
        while (node != nullptr && node->handle.load() != 0) node = node->next;
        if (node == nullptr) {
            node = &nodes_.emplace_back();
            node->next = bucket.load();
            bucket.store(node);
        }
        node->value = std::move(value);
        node->scope.store(key.scope);
        node->handle.store(key.handle);
        return node->value;
    }

    /// Returns the value, so that the caller can destroy it outside its lock.
    Value take(HandleKey key) {
        Node* node = findNode(key);
        if (node == nullptr) return {};
        node->handle.store(0);
        return std::exchange(node->value, {});
    }

    template <class Visit>
    void forEachKey(Visit visit) {
        for (const Node& node : nodes_) {
            if (node.handle.load() != 0) visit(HandleKey{node.handle.load(), node.scope.load()});
        }
    }

private:
    struct Node {
        std::atomic<uint64_t> handle = 0;
        std::atomic<uint64_t> scope = 0;
        Node* next = nullptr;
        Value value{};
    };
    using Bucket = std::atomic<Node*>;

    [[nodiscard]] Bucket& bucketOf(HandleKey key) const {
        const uint64_t hash = (key.handle ^ std::rotl(key.scope, 17)) * 0x9e3779b97f4a7c15;
        return reinterpret_cast<Bucket*>(buckets_.data())[hash >> shift_];
    }

    [[nodiscard]] Node* findNode(HandleKey key) const {
        if (key.handle == 0) return nullptr;
        for (Node* node = bucketOf(key).load(); node != nullptr; node = node->next) {
            // The handle is read again in case the node was reused in between.
            if (node->handle.load() == key.handle && node->scope.load() == key.scope &&
                node->handle.load() == key.handle) [[likely]] {
                return node;
            }
        }
        return nullptr;
    }

    unsigned shift_;
    Mapping buckets_;
    std::deque<Node> nodes_;
};

}  // namespace bda::capture
