/* Sun's geometry compression utility API, and its OpenGL extension.
 *
 * Link libcgeom, which needs neither GStreamer nor, until it draws, OpenGL. The
 * plugin, libgstgpucodecs, exports the same functions.
 * Each thread has its own stream and its own error.
 * The specification names the constants but gives no values: these are ours,
 * and OpenGL's where it has one. */

#ifndef CGEOM_H
#define CGEOM_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef int8_t CGbyte;
typedef uint8_t CGubyte;
typedef int16_t CGshort;
typedef uint16_t CGushort;
typedef int32_t CGint;
typedef uint32_t CGuint;
typedef uint32_t CGenum;
typedef float CGfloat;
typedef double CGdouble;

/* A model position is (ox, oy, oz) + scale * stored position. */
typedef struct {
  float scale;
  float ox, oy, oz;
} CGviewport;

/* Errors */
#define CG_NO_ERROR 0
#define CG_INVALID_ENUM 0x0500      /* also a bit count out of range */
#define CG_INVALID_OPERATION 0x0502 /* also a NULL pointer */
#define CG_OUT_OF_MEMORY 0x0505     /* also over 2^25 vertices or 2^26 primitives */
#define CG_DATA_INCONSISTENT 0x0510 /* also a position beyond 1e37 or NaN, or a damaged buffer */

/* Primitives */
#define CG_POINTS 0
#define CG_LINES 1
#define CG_LINE_LOOP 2
#define CG_LINE_STRIP 3
#define CG_TRIANGLES 4
#define CG_TRIANGLE_STRIP 5
#define CG_TRIANGLE_FAN 6
#define CG_QUADS 7
#define CG_QUAD_STRIP 8
#define CG_POLYGON 9

/* Windings */
#define CG_CW 0x0900
#define CG_CCW 0x0901

/* quantEnforcement: whether positions may get more bits than were asked for,
 * where that keeps the corners of a primitive apart */
#define CG_QUANT_ENFORCED 0
#define CG_QUANT_ADAPTIVE 1

/* Commands of a decompressed stream, besides the points, strips and fans */
#define CG_SET_COLOR3 0x10
#define CG_SET_COLOR4 0x11
#define CG_SET_FRONTFACE 0x12
#define CG_SET_NORMAL 0x13

/* Bits of ptType in a decompressed stream */
#define CG_NORMAL 1
#define CG_COLOR 2
#define CG_ALPHA 4

/* Returns the first error since the last call, and clears it. */
CGenum cgGetError(void);

/* geomQuant is 1 to 16. normalQuant is up to 18: 6, and 2 for each bit of a
 * component. colorQuant is up to 16 and counts a sign: 9 keeps 8-bit colour. */
void cgBeginCompressedGeometryStream(CGint geomQuant, CGint normalQuant,
                                     CGint colorQuant, CGenum quantEnforcement);

/* Sets *data to a buffer with the 48-byte header, to be released with cgFree().
 * It is NULL if the stream had an error that cgGetError() has not yet returned.
 * size and viewport may be NULL. The specification passes size by value. */
void cgEndCompressedGeometryStream(CGubyte **data, CGint *size, CGviewport *viewport);

/* Sets *ugData to *ugSize words, to be released with cgFree(); NULL on an error.
 * The viewport has been applied to them. The buffer must be as long as its
 * header says, and a size of 0 there is refused. The specification has one more
 * level of pointer on cgData and one fewer on ugData. */
void cgDecompressGeometryStream(const CGubyte *cgData, CGuint **ugData, CGuint *ugSize);

/* Releases a result; NULL is ignored. free() does as well, except on Windows,
 * where the caller may have another C runtime. */
void cgFree(void *data);

/* Draws size bytes of compressed geometry in the current OpenGL context, which
 * must have the fixed-function pipeline. They may hold several buffers end to
 * end, or a Java 3D .cg file.
 *
 * All state is inherited, the current colour and normal too where the data has
 * none. With glPolygonMode(GL_LINE) every edge is drawn. Positions run from -1
 * to 1: to put the model back in its place, call glTranslatef(ox, oy, oz) and
 * glScalef(scale, scale, scale) first, and enable GL_NORMALIZE if it is lit.
 *
 * Errors come from cgGetError(). A damaged buffer is not drawn. */
#if defined(_WIN32)
void __stdcall glDrawCompressedGeometrySUNX(const CGubyte *data, CGuint size);
#else
void glDrawCompressedGeometrySUNX(const CGubyte *data, CGuint size);
#endif

/* Stands in for glGetString, which a library cannot extend. The version is the
 * newest buffer format that is read, as "major.minor.minor-minor". Acceleration
 * is NULL, since decompression is in software. */
#define GL_COMPRESSED_GEOM_ACCELERATED_SUNX 0x81D0
#define GL_COMPRESSED_GEOM_VERSION_SUNX 0x81D1
const CGubyte *cgGetString(CGenum name);

/* A stream holds points, lines or surfaces, never two of them. */
void cgBegin(CGenum mode);
void cgEnd(void);

/* Holds for later primitives. The default is CG_CCW. */
void cgGeomFrontFace(CGenum winding);

void cgVertex3d(CGdouble x, CGdouble y, CGdouble z);
void cgVertex3f(CGfloat x, CGfloat y, CGfloat z);
void cgVertex3i(CGint x, CGint y, CGint z);
void cgVertex3s(CGshort x, CGshort y, CGshort z);
void cgVertex3dv(const CGdouble *v);
void cgVertex3fv(const CGfloat *v);
void cgVertex3iv(const CGint *v);
void cgVertex3sv(const CGshort *v);

/* Between cgBegin and cgEnd, a normal or colour may change only if it was given
 * there before the first vertex. An integer type's greatest value stands for 1. */
void cgNormal3b(CGbyte x, CGbyte y, CGbyte z);
void cgNormal3d(CGdouble x, CGdouble y, CGdouble z);
void cgNormal3f(CGfloat x, CGfloat y, CGfloat z);
void cgNormal3i(CGint x, CGint y, CGint z);
void cgNormal3s(CGshort x, CGshort y, CGshort z);
void cgNormal3bv(const CGbyte *v);
void cgNormal3dv(const CGdouble *v);
void cgNormal3fv(const CGfloat *v);
void cgNormal3iv(const CGint *v);
void cgNormal3sv(const CGshort *v);

void cgColor3b(CGbyte red, CGbyte green, CGbyte blue);
void cgColor3d(CGdouble red, CGdouble green, CGdouble blue);
void cgColor3f(CGfloat red, CGfloat green, CGfloat blue);
void cgColor3i(CGint red, CGint green, CGint blue);
void cgColor3s(CGshort red, CGshort green, CGshort blue);
void cgColor3ub(CGubyte red, CGubyte green, CGubyte blue);
void cgColor3ui(CGuint red, CGuint green, CGuint blue);
void cgColor3us(CGushort red, CGushort green, CGushort blue);
void cgColor3bv(const CGbyte *v);
void cgColor3dv(const CGdouble *v);
void cgColor3fv(const CGfloat *v);
void cgColor3iv(const CGint *v);
void cgColor3sv(const CGshort *v);
void cgColor3ubv(const CGubyte *v);
void cgColor3uiv(const CGuint *v);
void cgColor3usv(const CGushort *v);

void cgColor4b(CGbyte red, CGbyte green, CGbyte blue, CGbyte alpha);
void cgColor4d(CGdouble red, CGdouble green, CGdouble blue, CGdouble alpha);
void cgColor4f(CGfloat red, CGfloat green, CGfloat blue, CGfloat alpha);
void cgColor4i(CGint red, CGint green, CGint blue, CGint alpha);
void cgColor4s(CGshort red, CGshort green, CGshort blue, CGshort alpha);
void cgColor4ub(CGubyte red, CGubyte green, CGubyte blue, CGubyte alpha);
void cgColor4ui(CGuint red, CGuint green, CGuint blue, CGuint alpha);
void cgColor4us(CGushort red, CGushort green, CGushort blue, CGushort alpha);
void cgColor4bv(const CGbyte *v);
void cgColor4dv(const CGdouble *v);
void cgColor4fv(const CGfloat *v);
void cgColor4iv(const CGint *v);
void cgColor4sv(const CGshort *v);
void cgColor4ubv(const CGubyte *v);
void cgColor4uiv(const CGuint *v);
void cgColor4usv(const CGushort *v);

#ifdef __cplusplus
}
#endif

#endif
