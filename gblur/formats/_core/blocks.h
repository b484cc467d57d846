/* Copying a JPEG's blocks from one Huffman code to another, without decoding any pixel
 * (ITU-T T.81, annexes C and F). The bytes are untrusted: whatever is odd makes a function fail.
 *
 * A unit is what T.81 calls an MCU: the blocks of every component at one place. A row is the units
 * across a picture, coded as a restart interval of its own, so that rows can be joined freely. */
#ifndef GBLUR_BLOCKS_H
#define GBLUR_BLOCKS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    MAX_COMPONENTS = 3,
    MAX_BLOCKS = 4,       /* of one component in a unit */
    LONGEST_CODE = 16,    /* bits */
    MOST_UNIT_BYTES = MAX_COMPONENTS * MAX_BLOCKS * 64 * 4,
    SPARE_BYTES = 16,
};

/* A table as a DHT segment gives it. */
struct huffman {
    uint8_t counts[LONGEST_CODE]; /* of the codes of each length */
    uint8_t symbols[256];
};

/* How a scan is coded. It is all bytes, so that Python can pack it. */
struct coding {
    struct component {
        uint8_t blocks; /* in each unit; 0 if the component is absent */
        struct huffman dc, ac;
    } components[MAX_COMPONENTS];
};

struct bytes {
    const uint8_t *next, *end;
};

/* How far a scan has been read. It starts as zeros. */
struct cursor {
    uint64_t bits; /* that were read ahead, from the top down */
    int32_t count; /* of those; negative once more were taken than there are */
    int32_t dc[MAX_COMPONENTS];
    uint32_t units;
};

/* How often each symbol was written: for each component, in its DC table and in its AC table. */
typedef uint32_t symbol_counts[MAX_COMPONENTS][2][256];

/* Where a unit starts in a row, and the means that its blocks are differences from. */
struct mark {
    uint32_t bit;
    int32_t dc[MAX_COMPONENTS];
};

/* Returns the tables that take one coding to another, to be released with `free`; or NULL. */
struct recoder *new_recoder(const struct coding *from, const struct coding *to);

enum choice { SKIP, KEEP, REPLACE };

/* Both write a row to `out`, which needs MOST_UNIT_BYTES for each unit and SPARE_BYTES more.
 * They return its length, or -1. The row's bytes of 0xFF are not yet followed by their 0. */

/* Reads the next units of a scan, which restarts after every `interval` of them, or never if 0.
 * Each gets a mark, and so does the row's end. The symbols are added to `counts`, if given. */
ptrdiff_t recode_row(uint8_t *out, struct mark *marks, symbol_counts counts, struct bytes *scan,
                     struct cursor *cursor, size_t units, uint32_t interval,
                     const struct recoder *recoder);
/* Makes a choice for each unit of such a row. REPLACE takes the next unit of another scan. */
ptrdiff_t splice_row(uint8_t *out, struct bytes row, const struct mark *marks, struct bytes other,
                     struct bytes choices, const struct recoder *recoder);

#endif
