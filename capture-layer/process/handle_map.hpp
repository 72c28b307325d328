// A map from Vulkan handles that any thread can read without a lock or a retry. Its nodes are never
// unlinked, only reused, so a reader cannot meet freed memory. The caller serialises changes.
#pragma once

#include <atomic>
#include <deque>

#include "common/base/file.hpp"

namespace bda::capture {

/// Handles of different types or devices may be equal, so `scope` tells them apart.
struct HandleKey {
    uint64_t handle;
    uint64_t scope;
};

template <class Value, unsigned BucketBits>
class HandleMap {
    struct Node {
        std::atomic<uint64_t> handle = 0;
        std::atomic<uint64_t> scope = 0;
        Node* next = nullptr;
        Value value{};
    };
    using Bucket = std::atomic<Node*>;

public:
    /// A read-only handle that callers can cache to save a load. It is valid as long as the map.
    class Finder {
    public:
        /// False if it is default-constructed, and so must not be used.
        explicit operator bool() const { return buckets_ != nullptr; }
        [[nodiscard]] Value* find(HandleKey key) const {
            Node* node = findNode(key);
            return node != nullptr ? &node->value : nullptr;
        }

        /// For a map whose keys all have scope 0, and a handle that is not 0.
        [[nodiscard]] Value* findUnscoped(uint64_t handle) const {
            for (Node* node = bucketOf({handle, 0}).load(); node != nullptr; node = node->next) {
                if (node->handle.load() == handle) [[likely]]
                    return &node->value;
            }
            return nullptr;
        }

    private:
        friend class HandleMap;

        [[nodiscard]] Bucket& bucketOf(HandleKey key) const {
            // The low half of a scope is mostly known to the compiler.
            const uint64_t mixed = key.handle + (uint64_t{static_cast<uint32_t>(key.scope)} << 20);
            return buckets_[mixed * 0x9e3779b97f4a7c15 >> (64 - BucketBits)];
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

        Bucket* buckets_ = nullptr;
    };

    HandleMap() : buckets_(Mapping::zeroed(sizeof(Bucket) << BucketBits)) {
        finder_.buckets_ = reinterpret_cast<Bucket*>(buckets_.data());
    }

    [[nodiscard]] Finder finder() const { return finder_; }
    [[nodiscard]] Value* find(HandleKey key) const { return finder_.find(key); }

    /// `key` must be absent, and its handle not 0.
    Value& insert(HandleKey key, Value value) {
        Bucket& bucket = finder_.bucketOf(key);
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
        Node* node = finder_.findNode(key);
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
    Finder finder_;
    Mapping buckets_;
    std::deque<Node> nodes_;
};

}  // namespace bda::capture
