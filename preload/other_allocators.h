// Cheap counting over allocators other than glibc, where asking for each block's size would cost
// more than the allocation. jemalloc keeps a count for each thread, which is only compared with a
// mark. tcmalloc and mimalloc give a small request a size that is known beforehand.
#pragma once

namespace gcpace::preload {

// In our constructor, once it is known whether sites are sampled, which needs every block's size.
void choose_way_to_count();

}  // namespace gcpace::preload
