#include "runtimes/php_layout.h"

#ifdef GCPACE_HAS_PHP_HEADERS
#include <php.h>

const struct PhpLayout kPhpLayout = {
    ZEND_TOSTR(PHP_MAJOR_VERSION) "." ZEND_TOSTR(PHP_MINOR_VERSION), ZEND_MODULE_BUILD_ID,
    offsetof(zend_module_entry, build_id), offsetof(zend_executor_globals, vm_interrupt)};
#else
const struct PhpLayout kPhpLayout = {0};
#endif
