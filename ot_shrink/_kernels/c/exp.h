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

    double p = 1.0 / 479001600;
    p = p * r + 1.0 / 39916800;
    p = p * r + 1.0 / 3628800;
    p = p * r + 1.0 / 362880;
    p = p * r + 1.0 / 40320;
    p = p * r + 1.0 / 5040;
    p = p * r + 1.0 / 720;
    p = p * r + 1.0 / 120;
    p = p * r + 1.0 / 24;
    p = p * r + 1.0 / 6;
    p = p * r + 0.5;
    p = p * r + 1.0;
    p = p * r + 1.0;

    double scale;
    bits = (bits + 1023) << 52;
    memcpy(&scale, &bits, sizeof scale);
    return x < -708.0 ? 0.0 : p * scale;
}

#endif
