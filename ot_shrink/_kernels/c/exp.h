/* An exponential that compilers vectorise, unlike the C library's. */
#ifndef OTS_EXP_H
#define OTS_EXP_H

#include <stdint.h>
#include <string.h>

/* exp(x) for x <= 709, with relative error under 1e-15; exactly 0 below -708. */
static inline double inline_exp(double x)
{
    const double shifter = 0x1.8p52; /* adding it leaves a rounded integer in the low bits */
    double k = x * 0x1.71547652b82fep0 + shifter;
    uint64_t bits;
    memcpy(&bits, &k, sizeof bits);
    k -= shifter;
    double r = (x - k * 0x1.62e42feep-1) - k * 0x1.a39ef35793c76p-33; /* log 2, in two parts */

    /* Taylor's polynomial in Estrin's order, whose products need not wait for each other. */
    const double r2 = r * r, r4 = r2 * r2;
    const double low = (0.5 + r * (1.0 / 6)) + r2 * (1.0 / 24 + r * (1.0 / 120));
    const double middle = (1.0 / 720 + r * (1.0 / 5040)) + r2 * (1.0 / 40320 + r * (1.0 / 362880));
    const double high = (1.0 / 3628800 + r * (1.0 / 39916800)) + r2 * (1.0 / 479001600);
    const double p = 1 + (r + r2 * (low + r4 * (middle + r4 * high)));

    double scale;
    bits = (bits + 1023) << 52;
    memcpy(&scale, &bits, sizeof scale);
    return x < -708.0 ? 0.0 : p * scale;
}

#endif
