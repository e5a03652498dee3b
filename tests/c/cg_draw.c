/* glDrawCompressedGeometrySUNX in a legacy OpenGL context, checked by its pixels. */

#include <GL/glx.h>
#include <cgeom.h>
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

enum { SIDE = 64, BLACK = 0, BLUE = 1, GREEN = 2, RED = 4, WHITE = 7 };

typedef struct {
  CGubyte *data;
  CGint size;
  CGviewport viewport;
} Model;

/* A square from 16 to 48, counter-clockwise. A NULL colour or normal is left out. */
static Model square(CGenum mode, const float *colour, const float *normal) {
  static const float corners[4][3] = {{16, 16, 0}, {48, 16, 0}, {48, 48, 0}, {16, 48, 0}};
  Model model;
  cgBeginCompressedGeometryStream(16, 18, 9, CG_QUANT_ENFORCED);
  cgBegin(mode);
  if (colour) cgColor3fv(colour);
  if (normal) cgNormal3fv(normal);
  for (int corner = 0; corner < 4; corner++) cgVertex3fv(corners[corner]);
  cgEnd();
  cgEndCompressedGeometryStream(&model.data, &model.size, &model.viewport);
  CHECK(cgGetError() == CG_NO_ERROR);
  return model;
}

/* As the specification's example does it. */
static void draw(Model model) {
  glClear(GL_COLOR_BUFFER_BIT);
  glPushMatrix();
  glTranslatef(model.viewport.ox, model.viewport.oy, model.viewport.oz);
  glScalef(model.viewport.scale, model.viewport.scale, model.viewport.scale);
  glDrawCompressedGeometrySUNX(model.data, model.size);
  glPopMatrix();
  CHECK(glGetError() == GL_NO_ERROR);
}

/* Which channels are bright. */
static int pixel(int x, int y) {
  GLubyte rgba[4];
  glReadPixels(x, y, 1, 1, GL_RGBA, GL_UNSIGNED_BYTE, rgba);
  return (rgba[0] > 200) * RED | (rgba[1] > 200) * GREEN | (rgba[2] > 200) * BLUE;
}

static void make_context(void) {
  int wanted[] = {GLX_RGBA, GLX_DOUBLEBUFFER, GLX_RED_SIZE, 8, None};
  Display *display = XOpenDisplay(NULL);
  CHECK(display);
  XVisualInfo *visual = glXChooseVisual(display, DefaultScreen(display), wanted);
  CHECK(visual);
  Window root = DefaultRootWindow(display);
  XSetWindowAttributes settings = {.colormap = XCreateColormap(display, root, visual->visual, AllocNone)};
  Window window = XCreateWindow(display, root, 0, 0, SIDE, SIDE, 0, visual->depth, InputOutput,
                                visual->visual, CWColormap | CWBorderPixel, &settings);
  CHECK(glXMakeCurrent(display, window, glXCreateContext(display, visual, NULL, True)));
  glMatrixMode(GL_PROJECTION);
  glOrtho(0, SIDE, 0, SIDE, -1, 1);
  glMatrixMode(GL_MODELVIEW);
}

int main(void) {
  const float red[] = {1, 0, 0}, towards[] = {0, 0, 1}, blue[] = {0, 0, 1, 1};
  Model plain = square(CG_QUADS, NULL, NULL), coloured = square(CG_QUADS, red, towards);
  Model outline = square(CG_LINE_LOOP, NULL, NULL), points = square(CG_POINTS, NULL, NULL);

  CHECK(strcmp((const char *)cgGetString(GL_COMPRESSED_GEOM_VERSION_SUNX), "1.0.2") == 0);
  CHECK(!cgGetString(GL_COMPRESSED_GEOM_ACCELERATED_SUNX) && cgGetError() == CG_NO_ERROR);
  CHECK(!cgGetString(GL_VERSION) && cgGetError() == CG_INVALID_ENUM);
  glDrawCompressedGeometrySUNX(plain.data, plain.size);
  CHECK(cgGetError() == CG_INVALID_OPERATION);
  make_context();

  /* The current colour is inherited, unless the data has its own. */
  glColor3f(0, 1, 0);
  draw(plain);
  CHECK(pixel(17, 17) == GREEN && pixel(46, 46) == GREEN);
  CHECK(pixel(14, 30) == BLACK && pixel(49, 30) == BLACK);
  draw(coloured);
  CHECK(pixel(30, 20) == RED);

  /* So are culling, the material and the current normal. */
  glColor3f(1, 1, 1);
  glPushAttrib(GL_ALL_ATTRIB_BITS);
  glEnable(GL_CULL_FACE);
  draw(plain);
  CHECK(pixel(40, 20) == WHITE && pixel(20, 40) == WHITE);
  glFrontFace(GL_CW);
  draw(plain);
  CHECK(pixel(40, 20) == BLACK && pixel(20, 40) == BLACK);
  glDisable(GL_CULL_FACE);
  glEnable(GL_LIGHTING);
  glEnable(GL_LIGHT0);
  glEnable(GL_NORMALIZE);
  glMaterialfv(GL_FRONT, GL_DIFFUSE, blue);
  glNormal3f(1, 0, 0);
  draw(plain);
  CHECK(pixel(30, 20) == BLACK);
  draw(coloured);
  CHECK(pixel(30, 20) == BLUE);
  glPopAttrib();

  /* Every edge is external, the diagonal too. */
  glLineWidth(4);
  glPointSize(4);
  glEdgeFlag(GL_FALSE);
  glPolygonMode(GL_FRONT_AND_BACK, GL_LINE);
  draw(plain);
  CHECK(pixel(32, 32) == WHITE && pixel(32, 16) == WHITE && pixel(32, 22) == BLACK);
  glPolygonMode(GL_FRONT_AND_BACK, GL_FILL);
  draw(outline);
  CHECK(pixel(32, 32) == BLACK && pixel(32, 16) == WHITE);
  draw(points);
  CHECK(pixel(48, 48) == WHITE && pixel(32, 16) == BLACK);

  glNewList(1, GL_COMPILE);
  draw(coloured);
  glEndList();
  CHECK(pixel(30, 20) == BLACK);
  glCallList(1);
  CHECK(pixel(30, 20) == RED && cgGetError() == CG_NO_ERROR);

  plain.size -= 4;
  draw(plain);
  CHECK(pixel(30, 20) == BLACK && cgGetError() == CG_DATA_INCONSISTENT);
  glDrawCompressedGeometrySUNX(NULL, 100);
  CHECK(cgGetError() == CG_INVALID_OPERATION);

  cgFree(plain.data);
  cgFree(coloured.data);
  cgFree(outline.data);
  cgFree(points.data);
  cgFree(NULL);
  puts("passed");
  return 0;
}
