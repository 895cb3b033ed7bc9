#ifndef OTS_ORDERS_H
#define OTS_ORDERS_H

/* The highest derivative of a Gaussian that any kernel takes; it sizes their stack arrays. */
enum { MAX_DERIVATIVE = 32 };

#endif
