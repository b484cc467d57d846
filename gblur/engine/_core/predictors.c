/* PNG's row filters and TIFF's predictor, which store each byte as its difference from a guess.
 * With ISA-L's deflate, these make both formats about twice as fast as they are through Pillow. */
#include "core.h"

enum { WIDEST_PIXEL = 8 }; /* 16-bit RGBA */

/* Each pixel needs the one before it, so a vector holds the bytes of just one. */
typedef int16_t pixel_lanes __attribute__((vector_size(2 * WIDEST_PIXEL)));
typedef uint8_t pixel_bytes __attribute__((vector_size(WIDEST_PIXEL), aligned(1)));

static inline pixel_lanes load_pixel(const uint8_t *from)
{
    return __builtin_convertvector(*(const pixel_bytes *)from, pixel_lanes);
}

static inline pixel_lanes magnitude(pixel_lanes v)
{
    for (int i = 0; i < WIDEST_PIXEL; i++)
        v[i] = v[i] < 0 ? -v[i] : v[i];
    return v;
}

static inline pixel_lanes guess(int filter, pixel_lanes left, pixel_lanes above, pixel_lanes corner)
{
    if (filter != PAETH)
        return filter == SUB ? left : (left + above) >> 1;
    /* Whichever neighbour is nearest to left + above - corner. */
    const pixel_lanes to_left = magnitude(above - corner), to_above = magnitude(left - corner);
    const pixel_lanes to_corner = magnitude((above - corner) + (left - corner));
    const pixel_lanes other = above ^ ((above ^ corner) & (to_above > to_corner));
    return left ^ ((left ^ other) & ((to_left > to_above) | (to_left > to_corner)));
}

/* Called with a constant filter. Whole vectors are moved, but for the last few pixels. */
static inline void add_guesses(int filter, uint8_t *row, const uint8_t *above,
                               const uint8_t *differences, i64 bytes, i64 pixel)
{
    pixel_lanes left = {0}, corner = {0};
    i64 i = 0;
    for (; i + WIDEST_PIXEL <= bytes; i += pixel) {
        const pixel_lanes up = load_pixel(above + i);
        left = (load_pixel(differences + i) + guess(filter, left, up, corner)) & 255;
        *(pixel_bytes *)(row + i) = __builtin_convertvector(left, pixel_bytes);
        corner = up;
    }
    for (; i < bytes; i++) {
        const pixel_lanes before = {i < pixel ? 0 : row[i - pixel]}, up = {above[i]};
        corner = (pixel_lanes){i < pixel ? 0 : above[i - pixel]};
        row[i] = (uint8_t)(differences[i] + guess(filter, before, up, corner)[0]);
    }
}

/* Undoes one of PNG's filters. False if there is no such filter. */
bool unfilter_row(int filter, uint8_t *row, const uint8_t *above, const uint8_t *differences,
                  i64 bytes, i64 pixel)
{
    switch (pixel <= WIDEST_PIXEL ? filter : -1) {
    case NONE:
        memcpy(row, differences, bytes);
        return true;
    case SUB:
        add_guesses(SUB, row, above, differences, bytes, pixel);
        return true;
    case UP:
        for (i64 i = 0; i < bytes; i++)
            row[i] = differences[i] + above[i];
        return true;
    case AVERAGE:
        add_guesses(AVERAGE, row, above, differences, bytes, pixel);
        return true;
    case PAETH:
        add_guesses(PAETH, row, above, differences, bytes, pixel);
        return true;
    default:
        return false;
    }
}

void subtract_bytes(uint8_t *differences, const uint8_t *row, const uint8_t *guesses, i64 bytes)
{
    for (i64 i = 0; i < bytes; i++)
        differences[i] = row[i] - guesses[i];
}
