// Linked into the static programs. glibc would otherwise load the modules that the host's nsswitch.conf names, and
// those are built for the host's own glibc, so they can crash ours. These two sources are built in.

#include <nss.h>

__attribute__((constructor)) static void use_built_in_lookups(void) {
    __nss_configure_lookup("hosts", "files dns");
    __nss_configure_lookup("passwd", "files");
}
