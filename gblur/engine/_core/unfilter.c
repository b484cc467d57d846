/* Undoes PNG's row filters. With ISA-L's inflate, this decodes twice as fast as Pillow. */
#include "core.h"

enum { NONE, SUB, UP, AVERAGE, PAETH };

/* Whichever neighbour is nearest to left + above - corner. */
static inline int paeth(int left, int above, int corner)
{
    int to_left = abs(above - corner), to_above = abs(left - corner);
    int to_corner = abs(left + above - 2 * corner);
    int other = to_above <= to_corner ? above : corner;
    return to_left <= min(to_above, to_corner) ? left : other;
}

/* `filtered` is the filter's code, then `bytes` differences. False if there is no such filter. */
bool unfilter_row(uint8_t *row, const uint8_t *above, const uint8_t *filtered, i64 bytes, i64 pixel)
{
    const int filter = *filtered++;
    for (i64 i = 0; i < pixel; i++)
        row[i] = filtered[i] + (filter == AVERAGE ? above[i] / 2 : filter >= UP ? above[i] : 0);
    switch (filter) {
    case NONE:
        memmove(row, filtered, bytes);
        return true;
    case SUB:
        for (i64 i = pixel; i < bytes; i++)
            row[i] = filtered[i] + row[i - pixel];
        return true;
    case UP:
        for (i64 i = pixel; i < bytes; i++)
            row[i] = filtered[i] + above[i];
        return true;
    case AVERAGE:
        for (i64 i = pixel; i < bytes; i++)
            row[i] = filtered[i] + (row[i - pixel] + above[i]) / 2;
        return true;
    case PAETH:
        for (i64 i = pixel; i < bytes; i++)
            row[i] = filtered[i] + paeth(row[i - pixel], above[i], above[i - pixel]);
        return true;
    default:
        return false;
    }
}
