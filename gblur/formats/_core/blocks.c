#include "blocks.h"

#include <stdlib.h>
#include <string.h>

#define INLINE static inline __attribute__((always_inline))

enum {
    QUICK_BITS = 10, /* a code of this length or less is found in one step */
    RUN_BITS = 11,
    END_OF_BLOCK = 0x00,
    LARGEST_DC_SIZE = 11,
    DC_LIMIT = 1024, /* in a picture of 8 bits */
    FIRST_RESTART = 0xD0,
};

/* A Huffman code, as bits, and their number. */
struct code {
    uint16_t bits;
    uint8_t length; /* 0 if there is no such code */
};

struct decoder {
    struct {
        uint8_t symbol;
        uint8_t length; /* of the code and the bits after it; 0 if the code is longer */
    } quick[1 << QUICK_BITS];
    /* For each length: where its codes end, and how far they lie from their symbols. */
    int32_t end[LONGEST_CODE + 1], offset[LONGEST_CODE + 1];
    uint8_t symbols[256];
};

/* All the AC symbols that lie whole within the next RUN_BITS, which are about two, recoded. */
struct run {
    uint32_t bits;
    uint8_t length, source_length; /* both 0 if there is none */
    uint8_t coefficients;
    bool ends_block;
};

struct tables {
    int blocks;
    struct decoder dc_in, ac_in;
    struct code dc_out[256], ac_out[256];
    struct run runs[1 << RUN_BITS];
};

struct recoder {
    struct tables components[MAX_COMPONENTS];
};

struct reader {
    struct bytes bytes;
    struct cursor at;
    bool is_stuffed; /* as in a file, where 0xFF is followed by a 0, or else starts a marker */
};

struct writer {
    uint8_t *next;
    uint64_t bits; /* the last `count` of them have not made a whole byte yet */
    int count;
    int32_t dc[MAX_COMPONENTS];
    uint32_t (*counts)[2][256]; /* or NULL */
};

/* Codes count up within a length, and double from one length to the next. None is all ones. */
static bool prepare_decoder(struct decoder *decoder, const struct huffman *table)
{
    memset(decoder->quick, 0, sizeof decoder->quick);
    memcpy(decoder->symbols, table->symbols, sizeof decoder->symbols);
    for (int32_t length = 1, code = 0, index = 0; length <= LONGEST_CODE; length++, code *= 2) {
        decoder->offset[length] = index - code;
        decoder->end[length] = code + table->counts[length - 1];
        if (decoder->end[length] >= 1 << length || index + table->counts[length - 1] > 256)
            return false;
        for (; code < decoder->end[length]; code++, index++) {
            const int spare = QUICK_BITS - length;
            for (int i = 0; spare >= 0 && i < 1 << spare; i++) {
                decoder->quick[code << spare | i].symbol = table->symbols[index];
                decoder->quick[code << spare | i].length = length + (table->symbols[index] & 15);
            }
        }
    }
    return true;
}

static void prepare_codes(struct code codes[256], const struct huffman *table)
{
    memset(codes, 0, 256 * sizeof *codes);
    for (uint32_t length = 1, code = 0, index = 0; length <= LONGEST_CODE; length++, code *= 2)
        for (int i = 0; i < table->counts[length - 1] && index < 256; i++)
            codes[table->symbols[index++]] = (struct code){(uint16_t)code++, (uint8_t)length};
}

INLINE uint64_t big_endian(uint64_t word)
{
    return __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? word : __builtin_bswap64(word);
}

/* Reads ahead to 56 bits or more. It stops at a marker. */
INLINE void refill(struct reader *r)
{
    const uint64_t ones = 0x0101010101010101;
    uint64_t word = UINT64_MAX;
    if (r->bytes.end - r->bytes.next >= 8)
        memcpy(&word, r->bytes.next, 8);
    const bool has_ff = (~word - ones) & word & ones << 7;
    if (__builtin_expect(!has_ff && r->at.count >= 0, true)) {
        r->at.bits |= big_endian(word) >> r->at.count;
        r->bytes.next += (63 - r->at.count) >> 3;
        r->at.count |= 56;
        return;
    }
    while (r->at.count >= 0 && r->at.count < 56 && r->bytes.next < r->bytes.end) {
        const uint8_t byte = *r->bytes.next;
        const bool has_follower = byte == 0xFF && r->is_stuffed;
        if (has_follower && (r->bytes.end - r->bytes.next < 2 || r->bytes.next[1]))
            return;
        r->bytes.next += 1 + has_follower;
        r->at.bits |= (uint64_t)byte << (56 - r->at.count);
        r->at.count += 8;
    }
}

/* Takes from 1 to 32 bits. */
INLINE uint32_t take(struct reader *r, int count)
{
    const uint32_t bits = (uint32_t)(r->at.bits >> (64 - count));
    r->at.bits <<= count;
    r->at.count -= count;
    return bits;
}

/* Returns the next symbol and the bits after it, of which its low half gives the number; or -1. */
INLINE int next_symbol(struct reader *r, const struct decoder *decoder, uint32_t *value)
{
    int symbol = decoder->quick[r->at.bits >> (64 - QUICK_BITS)].symbol;
    int length = decoder->quick[r->at.bits >> (64 - QUICK_BITS)].length;
    if (__builtin_expect(!length, false)) {
        for (length = QUICK_BITS + 1; length <= LONGEST_CODE; length++)
            if ((int32_t)(r->at.bits >> (64 - length)) < decoder->end[length])
                break;
        if (length > LONGEST_CODE)
            return -1;
        const uint8_t index = (uint8_t)((r->at.bits >> (64 - length)) + decoder->offset[length]);
        symbol = decoder->symbols[index];
        length += symbol & 15;
    }
    *value = take(r, length) & ((1u << (symbol & 15)) - 1);
    return symbol;
}

/* Adds up to 32 bits. It stores a whole word, and moves on by the bytes that are complete. */
INLINE void put(struct writer *w, uint32_t bits, int length)
{
    w->bits = w->bits << length | bits;
    w->count += length;
    const uint64_t word = big_endian(w->bits << (-w->count & 63));
    memcpy(w->next, &word, 8);
    w->next += w->count >> 3;
    w->count &= 7;
}

INLINE bool put_symbol(struct writer *w, const struct code *codes, int symbol, uint32_t value)
{
    const int size = symbol & 15;
    put(w, (uint32_t)codes[symbol].bits << size | value, codes[symbol].length + size);
    return codes[symbol].length;
}

static struct run run_for(uint32_t bits, const struct tables *tables)
{
    struct run run = {0};
    struct reader r = {.at = {.bits = (uint64_t)bits << (64 - RUN_BITS), .count = RUN_BITS}};
    for (uint32_t value; !run.ends_block;) {
        const int symbol = next_symbol(&r, &tables->ac_in, &value), size = symbol & 15;
        const struct code code = tables->ac_out[symbol & 255];
        if (symbol < 0 || r.at.count < 0 || !code.length || run.length + code.length + size > 32)
            break;
        run.bits = (run.bits << code.length | code.bits) << size | value;
        run.length += code.length + size;
        run.source_length = RUN_BITS - r.at.count;
        run.coefficients += (symbol >> 4) + 1;
        run.ends_block = symbol == END_OF_BLOCK;
    }
    return run;
}

struct recoder *new_recoder(const struct coding *from, const struct coding *to)
{
    struct recoder *recoder = malloc(sizeof *recoder);
    for (int c = 0; recoder && c < MAX_COMPONENTS; c++) {
        const struct component *in = &from->components[c], *out = &to->components[c];
        struct tables *tables = &recoder->components[c];
        if (in->blocks != out->blocks || in->blocks > MAX_BLOCKS
            || !prepare_decoder(&tables->dc_in, &in->dc)
            || !prepare_decoder(&tables->ac_in, &in->ac)) {
            free(recoder);
            return NULL;
        }
        tables->blocks = in->blocks;
        prepare_codes(tables->dc_out, &out->dc);
        prepare_codes(tables->ac_out, &out->ac);
        for (uint32_t bits = 0; bits < 1 << RUN_BITS; bits++)
            tables->runs[bits] = run_for(bits, tables);
    }
    return recoder;
}

/* A block's mean is stored as its difference from the block before, and that may be another now. */
INLINE bool copy_dc(struct writer *w, struct reader *r, int c, const struct tables *tables)
{
    uint32_t value = 0;
    refill(r);
    const int size = next_symbol(r, &tables->dc_in, &value);
    if (size < 0 || size > LARGEST_DC_SIZE)
        return false;
    /* A negative number is stored as one less than itself, in as few bits as its magnitude. */
    const int32_t all_ones = (1 << size) - 1, is_negative = 2 * (int32_t)value <= all_ones;
    const int32_t dc = r->at.dc[c] += (int32_t)value - is_negative * all_ones;
    if (dc < -DC_LIMIT || dc >= DC_LIMIT)
        return false;

    const int32_t change = dc - w->dc[c];
    const int new_size = 31 - __builtin_clz(2 * abs(change) + 1);
    w->dc[c] = dc;
    if (w->counts)
        w->counts[c][0][new_size]++;
    return put_symbol(w, tables->dc_out, new_size, (change - (change < 0)) & ((1 << new_size) - 1));
}

/* Each symbol is a run of zeros and the size of the next value, for the 63 other coefficients. */
INLINE bool copy_ac(struct writer *w, struct reader *r, int c, const struct tables *tables)
{
    int done = 1;
    while (done < 64) {
        refill(r);
        const struct run run = tables->runs[r->at.bits >> (64 - RUN_BITS)];
        if (__builtin_expect(run.length && done + run.coefficients <= 64 && !w->counts, true)) {
            take(r, run.source_length);
            put(w, run.bits, run.length);
            if (run.ends_block)
                return true;
            done += run.coefficients;
            continue;
        }
        uint32_t value = 0;
        const int symbol = next_symbol(r, &tables->ac_in, &value);
        if (symbol < 0 || !put_symbol(w, tables->ac_out, symbol, value))
            return false;
        if (w->counts)
            w->counts[c][1][symbol]++;
        done = symbol == END_OF_BLOCK ? 64 : done + (symbol >> 4) + 1;
    }
    return done == 64;
}

static bool copy_unit(struct writer *writer, struct reader *reader, const struct recoder *recoder)
{
    struct writer w = *writer; /* copies, which the compiler can keep in registers */
    struct reader r = *reader;
    for (int c = 0; c < MAX_COMPONENTS; c++)
        for (int block = 0; block < recoder->components[c].blocks; block++)
            if (!copy_dc(&w, &r, c, &recoder->components[c])
                || !copy_ac(&w, &r, c, &recoder->components[c]))
                return false;
    *writer = w, *reader = r;
    return r.at.count >= 0;
}

/* Goes past the next marker, which must be that restart. Any bytes before it are left behind. */
static bool restart(struct reader *r, uint32_t number)
{
    r->at = (struct cursor){.units = r->at.units};
    for (const uint8_t *at = r->bytes.next; r->bytes.end - at >= 2; at++)
        if (at[0] == 0xFF && at[1] && at[1] != 0xFF) {
            r->bytes.next = at + 2;
            return at[1] == FIRST_RESTART + number % 8;
        }
    return false;
}

/* Fills the last byte with ones, and returns the row's length. */
static ptrdiff_t finish(struct writer *w, const uint8_t *start)
{
    if (w->count)
        *w->next++ |= 0xFF >> w->count;
    return w->next - start;
}

static struct mark mark_of(const struct writer *w, const uint8_t *start)
{
    const uint32_t bit = (uint32_t)(8 * (w->next - start) + w->count);
    return (struct mark){bit, {w->dc[0], w->dc[1], w->dc[2]}};
}

static bool are_means(const int32_t dc[MAX_COMPONENTS])
{
    bool good = true;
    for (int c = 0; c < MAX_COMPONENTS; c++)
        good = good && dc[c] >= -DC_LIMIT && dc[c] < DC_LIMIT;
    return good;
}

ptrdiff_t recode_row(uint8_t *out, struct mark *marks, symbol_counts counts, struct bytes *scan,
                     struct cursor *cursor, size_t units, uint32_t interval,
                     const struct recoder *recoder)
{
    struct reader r = {*scan, *cursor, .is_stuffed = true};
    struct writer w = {.next = out, .counts = counts};
    bool good = (uint32_t)r.at.count < 64 && are_means(r.at.dc);
    for (size_t i = 0; good && i < units; i++, r.at.units++) {
        marks[i] = mark_of(&w, out);
        const bool restarts = interval && r.at.units && r.at.units % interval == 0;
        good = (!restarts || restart(&r, r.at.units / interval - 1)) && copy_unit(&w, &r, recoder);
    }
    marks[units] = mark_of(&w, out);
    *scan = r.bytes, *cursor = r.at;
    return good ? finish(&w, out) : -1;
}

/* Copies the unit between two marks. Its bits stay as they are if it follows the same means. */
static bool keep_unit(struct writer *w, struct bytes row, const struct mark mark[2],
                      const struct recoder *recoder)
{
    uint32_t left = mark[1].bit - mark[0].bit;
    if (mark[0].bit / 8 >= (size_t)(row.end - row.next) || left > 8 * MOST_UNIT_BYTES
        || !are_means(mark[0].dc) || !are_means(mark[1].dc))
        return false;
    struct reader r = {.bytes = {row.next + mark[0].bit / 8, row.end}};
    refill(&r);
    if (mark[0].bit % 8)
        take(&r, mark[0].bit % 8);
    memcpy(r.at.dc, mark[0].dc, sizeof r.at.dc);
    if (memcmp(w->dc, mark[0].dc, sizeof w->dc) != 0)
        return copy_unit(w, &r, recoder);
    for (int count; (count = left < 32 ? left : 32); left -= count) {
        refill(&r);
        put(w, take(&r, count), count);
    }
    memcpy(w->dc, mark[1].dc, sizeof w->dc);
    return r.at.count >= 0;
}

ptrdiff_t splice_row(uint8_t *out, struct bytes row, const struct mark *marks, struct bytes other,
                     struct bytes choices, const struct recoder *recoder)
{
    struct reader new = {.bytes = other, .is_stuffed = true};
    struct writer w = {.next = out};
    bool good = true;
    for (; good && choices.next < choices.end; choices.next++, marks++)
        good = *choices.next == KEEP ? keep_unit(&w, row, marks, recoder)
                                     : *choices.next != REPLACE || copy_unit(&w, &new, recoder);
    return good ? finish(&w, out) : -1;
}
