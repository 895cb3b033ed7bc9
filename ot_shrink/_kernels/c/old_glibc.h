/* `make wheel` puts this before every source, so that a wheel built on a new Linux loads on an old.
 *
 * glibc gave these functions new versions from 2.27 on, and keeps the first ones, which compute
 * the same values. If a kernel comes to need any other new symbol, auditwheel refuses the wheel.
 */
#if defined(__x86_64__)
#define OTS_FIRST_VERSION(name) __asm__(".symver " #name ", " #name "@GLIBC_2.2.5")
#else
#define OTS_FIRST_VERSION(name) __asm__(".symver " #name ", " #name "@GLIBC_2.17")
#endif

OTS_FIRST_VERSION(exp);
OTS_FIRST_VERSION(exp2);
OTS_FIRST_VERSION(fmod);
OTS_FIRST_VERSION(hypot);
OTS_FIRST_VERSION(log);
OTS_FIRST_VERSION(log2);
OTS_FIRST_VERSION(pow);
