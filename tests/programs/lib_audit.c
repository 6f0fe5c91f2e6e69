/* An LD_AUDIT library, which brings a second libc into the process. */
unsigned la_version(unsigned version) { return version; }
