/* What preloading any library costs. */
typedef int nothing;
