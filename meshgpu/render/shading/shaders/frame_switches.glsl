// What users' shaders look up in the lights block, as constants, so that what is off is not compiled.
#ifdef ENVIRONMENT_MAP
#define MG_HAS_MAP true
#else
#define MG_HAS_MAP false
#endif

#ifdef NO_STUDIO
#define MG_HAS_STUDIO false
#else
#define MG_HAS_STUDIO true
#endif

#ifdef LINEAR_OUTPUT
#define MG_IS_LINEAR true
#else
#define MG_IS_LINEAR false
#endif
