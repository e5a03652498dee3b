/* The cg* API as a C program uses it, with no GStreamer call. */

#include <cgeom.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CHECK(condition)                                         \
  do {                                                           \
    if (!(condition)) {                                          \
      fprintf(stderr, "line %d: not %s\n", __LINE__, #condition); \
      exit(1);                                                   \
    }                                                            \
  } while (0)
#define NEAR(a, b) (fabs((a) - (b)) < 0.02)

/* What a decompressed stream draws. */
typedef struct {
  int points, lines, triangles;
  /* Seen from +z, with clockwise triangles counting against it. */
  double area;
  /* Of the last vertex. */
  float colour[4], normal[3], position[3];
  CGviewport viewport;
} Drawn;

static const CGuint *take(const CGuint *word, float *values, int count) {
  memcpy(values, word, count * sizeof(float));
  return word + count;
}

static const CGuint *draw_run(const CGuint *word, CGuint type, double facing, Drawn *drawn) {
  CGuint flags = *word++, count = *word++;
  float a[3] = {0}, b[3] = {0}, *c = drawn->position;
  for (CGuint i = 0; i < count; i++) {
    word = take(word, drawn->colour, flags & CG_ALPHA ? 4 : flags & CG_COLOR ? 3 : 0);
    word = take(word, drawn->normal, flags & CG_NORMAL ? 3 : 0);
    word = take(word, c, 3);
    drawn->points += type == CG_POINTS;
    drawn->lines += type == CG_LINE_STRIP && i > 0;
    if ((type == CG_TRIANGLE_STRIP || type == CG_TRIANGLE_FAN) && i > 1) {
      double twice = (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]);
      drawn->area += facing * twice / (type == CG_TRIANGLE_STRIP && i % 2 ? -2 : 2);
      drawn->triangles++;
    }
    if (type != CG_TRIANGLE_FAN || i < 2) memcpy(a, b, sizeof a);
    memcpy(b, c, sizeof b);
  }
  return word;
}

static void start(void) { cgBeginCompressedGeometryStream(16, 18, 16, CG_QUANT_ENFORCED); }

static Drawn finish(void) {
  Drawn drawn = {0};
  CGubyte *data;
  CGint size;
  CGuint *words, count;
  cgEndCompressedGeometryStream(&data, &size, &drawn.viewport);
  CHECK(data && size == (data[44] << 24 | data[45] << 16 | data[46] << 8 | data[47]));
  cgDecompressGeometryStream(data, &words, &count);
  CHECK(cgGetError() == CG_NO_ERROR);
  double facing = 1;
  const CGuint *word = words;
  while (word < words + count) {
    CGuint type = *word++;
    if (type == CG_SET_COLOR3) word = take(word, drawn.colour, 3);
    else if (type == CG_SET_COLOR4) word = take(word, drawn.colour, 4);
    else if (type == CG_SET_NORMAL) word = take(word, drawn.normal, 3);
    else if (type == CG_SET_FRONTFACE) facing = *word++ == CG_CW ? -1 : 1;
    else word = draw_run(word, type, facing, &drawn);
  }
  CHECK(word == words + count);
  free(words);
  free(data);
  return drawn;
}

static Drawn shape(CGenum mode, CGenum winding, const char *digits) {
  start();
  cgGeomFrontFace(winding);
  cgBegin(mode);
  for (const char *xy = digits; *xy; xy += xy[2] ? 3 : 2) cgVertex3i(xy[0] - '0', xy[1] - '0', 0);
  cgEnd();
  return finish();
}

static void primitives(void) {
  const char *square = "00 20 22 02", *ladder = "01 00 11 10 21 20", *notched = "00 40 44 21 04";
  CHECK(shape(CG_POINTS, CG_CCW, square).points == 4);
  CHECK(shape(CG_LINES, CG_CCW, notched).lines == 2);
  CHECK(shape(CG_LINE_STRIP, CG_CCW, square).lines == 3);
  CHECK(shape(CG_LINE_LOOP, CG_CCW, square).lines == 4);
  CHECK(NEAR(shape(CG_TRIANGLES, CG_CCW, square).area, 2));
  CHECK(NEAR(shape(CG_TRIANGLE_STRIP, CG_CCW, ladder).area, 2));
  CHECK(NEAR(shape(CG_TRIANGLE_FAN, CG_CCW, square).area, 4));
  CHECK(NEAR(shape(CG_QUADS, CG_CCW, square).area, 4));
  CHECK(NEAR(shape(CG_QUAD_STRIP, CG_CCW, ladder).area, 2));
  CHECK(NEAR(shape(CG_POLYGON, CG_CCW, notched).area, 10));
  CHECK(NEAR(shape(CG_POLYGON, CG_CW, notched).area, -10));
  CHECK(shape(CG_POLYGON, CG_CCW, notched).triangles == 3);
  CHECK(shape(CG_TRIANGLES, CG_CCW, "00 11").triangles == 0);

  CGviewport moved = shape(CG_QUADS, CG_CCW, "22 62 64 24").viewport;
  CHECK(NEAR(moved.scale, 2) && moved.ox == 4 && moved.oy == 3 && moved.oz == 0);
  CGviewport kept = shape(CG_QUADS, CG_CCW, "00 10 11 01").viewport;
  CHECK(kept.scale == 1 && kept.ox == 0);
}

#define POINT(calls) (start(), cgBegin(CG_POINTS), calls, cgEnd(), finish())
#define WITH(call) POINT((call, cgVertex3f(0, 0, 0)))
#define IS(v, x, y, z) (NEAR(v[0], x) && NEAR(v[1], y) && NEAR(v[2], z))

#define VERTEX(suffix, type)                                                \
  d = POINT(cgVertex3##suffix(1, -2, 3));                                   \
  e = POINT(cgVertex3##suffix##v(((type[]){1, -2, 3})));                    \
  CHECK(IS(d.position, 1, -2, 3) && IS(e.position, 1, -2, 3))
#define NORMAL(suffix, type, one)                                           \
  d = WITH(cgNormal3##suffix(0, -0.6 * one, 0.8 * one));                    \
  e = WITH(cgNormal3##suffix##v(((type[]){0, -0.6 * one, 0.8 * one})));     \
  CHECK(IS(d.normal, 0, -0.6, 0.8) && IS(e.normal, 0, -0.6, 0.8))
#define COLOUR(suffix, type, one)                                           \
  d = WITH(cgColor3##suffix(one, 0.5 * one, 0));                            \
  e = WITH(cgColor3##suffix##v(((type[]){one, 0.5 * one, 0})));             \
  CHECK(IS(d.colour, 1, 0.5, 0) && IS(e.colour, 1, 0.5, 0));                \
  d = WITH(cgColor4##suffix(0, one, 0.5 * one, 0.25 * one));                \
  e = WITH(cgColor4##suffix##v(((type[]){0, one, 0.5 * one, 0.25 * one}))); \
  CHECK(IS((d.colour + 1), 1, 0.5, 0.25) && IS((e.colour + 1), 1, 0.5, 0.25))

static void forms(void) {
  Drawn d, e;
  VERTEX(d, CGdouble); VERTEX(f, CGfloat); VERTEX(i, CGint); VERTEX(s, CGshort);
  NORMAL(b, CGbyte, 127); NORMAL(s, CGshort, 32767); NORMAL(i, CGint, 2147483647);
  NORMAL(f, CGfloat, 1); NORMAL(d, CGdouble, 1);
  COLOUR(b, CGbyte, 127); COLOUR(s, CGshort, 32767); COLOUR(i, CGint, 2147483647);
  COLOUR(ub, CGubyte, 255); COLOUR(us, CGushort, 65535); COLOUR(ui, CGuint, 4294967295u);
  COLOUR(f, CGfloat, 1); COLOUR(d, CGdouble, 1);
  d = WITH(cgColor3f(7, -7, 0.5));
  CHECK(IS(d.colour, 1, 0, 0.5));
}

static double small_triangle_area(CGenum enforcement) {
  cgBeginCompressedGeometryStream(3, 0, 0, enforcement);
  cgBegin(CG_TRIANGLES);
  cgVertex3f(0, 0, 0), cgVertex3f(0.01, 0, 0), cgVertex3f(0, 0.01, 0);
  cgEnd();
  return finish().area;
}

#define FAILS(call, error) CHECK((call, cgGetError() == error && cgGetError() == CG_NO_ERROR))

static void errors(void) {
  CGubyte *data, damaged[56] = {1, 0, 2, 4, [47] = 56, 0x02, 0x00};
  CGuint *words, count;
  FAILS(cgBegin(CG_POINTS), CG_INVALID_OPERATION);
  FAILS(cgColor3f(0, 0, 0), CG_INVALID_OPERATION);
  FAILS(cgEndCompressedGeometryStream(&data, NULL, NULL), CG_INVALID_OPERATION);
  FAILS(cgBeginCompressedGeometryStream(17, 18, 16, CG_QUANT_ENFORCED), CG_INVALID_ENUM);
  FAILS(cgDecompressGeometryStream(NULL, &words, &count), CG_INVALID_OPERATION);
  FAILS(cgDecompressGeometryStream(damaged, &words, &count), CG_DATA_INCONSISTENT);
  CHECK(!words && !count);

  start();
  FAILS(start(), CG_INVALID_OPERATION);
  FAILS(cgEnd(), CG_INVALID_OPERATION);
  FAILS(cgVertex3f(0, 0, 0), CG_INVALID_OPERATION);
  FAILS((cgBegin(99), cgEnd()), CG_INVALID_ENUM);
  FAILS(cgGeomFrontFace(0), CG_INVALID_ENUM);
  cgBegin(CG_POINTS);
  FAILS(cgBegin(CG_POINTS), CG_INVALID_OPERATION);
  FAILS(cgGeomFrontFace(CG_CW), CG_INVALID_OPERATION);
  FAILS(cgEndCompressedGeometryStream(&data, NULL, NULL), CG_INVALID_OPERATION);
  cgColor3f(1, 0, 0);
  cgVertex3f(0, 0, 0);
  FAILS(cgNormal3f(1, 0, 0), CG_DATA_INCONSISTENT);
  FAILS(cgColor4f(0, 1, 0, 1), CG_DATA_INCONSISTENT);
  FAILS(cgVertex3f(NAN, 0, 0), CG_DATA_INCONSISTENT);
  FAILS(cgVertex3f(3e38, 0, 0), CG_DATA_INCONSISTENT);
  FAILS(cgVertex3fv(NULL), CG_INVALID_OPERATION);
  cgVertex3f(0.5, 0, 0);
  cgEnd();
  FAILS(cgBegin(CG_LINES), CG_DATA_INCONSISTENT);
  cgVertex3f(0, 0, 0), cgVertex3f(1, 0, 0);
  cgEnd();
  Drawn drawn = finish();
  CHECK(drawn.points == 2 && !drawn.lines && IS(drawn.colour, 1, 0, 0) && IS(drawn.normal, 0, 0, 0));

  start();
  cgEnd();
  cgEndCompressedGeometryStream(&data, NULL, NULL);
  CHECK(!data && cgGetError() == CG_INVALID_OPERATION);
}

int main(void) {
  primitives();
  forms();
  errors();
  CHECK(small_triangle_area(CG_QUANT_ENFORCED) == 0 && small_triangle_area(CG_QUANT_ADAPTIVE) > 0);
  puts("passed");
  return 0;
}
