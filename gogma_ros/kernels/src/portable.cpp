// The loops for any processor.
#define GOGMA_LOOPS PORTABLE_LOOPS
#include "loops.h"
