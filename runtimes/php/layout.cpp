#include "runtimes/php/layout.h"

#include <array>

namespace gcpace::runtimes::php {
namespace {

constexpr auto kLayouts = std::to_array<Layout>({
#include "runtimes/php/layouts/8.2.inc"
#include "runtimes/php/layouts/8.3.inc"
#include "runtimes/php/layouts/8.4.inc"
#include "runtimes/php/layouts/8.5.inc"
});

}  // namespace

std::span<const Layout> known_layouts() { return kLayouts; }

}  // namespace gcpace::runtimes::php
