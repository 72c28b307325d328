// The failure after which replay may start again with another address strategy.
#pragma once

#include <stdexcept>

namespace bda::replay {

/// The strategy in use cannot go on, though another may be able to.
class AddressRefused : public std::runtime_error {
public:
    using std::runtime_error::runtime_error;
};

/// The same strategy can be retried, with the addresses of acceleration structures translated.
struct StructuresMove : AddressRefused {
    using AddressRefused::AddressRefused;
};

}  // namespace bda::replay
