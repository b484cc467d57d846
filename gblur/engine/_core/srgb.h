/* The sRGB curve as polynomials, which are several times as fast as a table.
 * benchmarks/fit_srgb.py derives them; the errors are in levels of each one's depth. */

/* Light in fixed point. One level next to black is 9.8 units, and the fit's terms stay below
 * the 32768 that a lane holds. */
enum { FIXED_WHITE = 32300 };

static const float KNEE_VALUE = 0.04045f, KNEE_LIGHT = 0.0031308f, TOE_SLOPE = 12.92f;

INLINE vec polynomial(vec x, const float *coefficients, int degree)
{
    vec sum = splat(coefficients[0]);
    for (int i = 1; i <= degree; i++)
        sum = multiply_add(sum, x, splat(coefficients[i]));
    return sum;
}

/* Within 0.013. */
INLINE vec light_of_8_bits(vec level)
{
    static const float fit[] = {7.546342891e-14f, -6.975886860e-11f, 3.969237444e-08f,
                                8.028975662e-06f, 1.271617122e-04f, 9.284914487e-04f};
    return if_less(level, splat(255 * KNEE_VALUE), level * (1 / (255 * TOE_SLOPE)),
                   polynomial(level, fit, 5));
}

/* Within 0.010. The rough root adds up to 0.25 near white, and less in proportion below. */
INLINE vec light_to_8_bits(vec light)
{
    static const float fit[] = {2.001013114e+01f, -8.390173033e+01f, 2.849727552e+02f,
                                5.044319814e+01f, -1.652435415e+01f};
    return if_less(light, splat(KNEE_LIGHT), light * (255 * TOE_SLOPE),
                   polynomial(rough_fourth_root(light), fit, 4));
}

/* Within 0.037. */
INLINE vec light_of_16_bits(vec level)
{
    static const float fit[] = {1.877194312e-01f, -9.338539241e-01f, 2.016205044e+00f,
                                -2.511929063e+00f, 2.062695974e+00f, -1.288201835e+00f,
                                9.567699876e-01f, 4.737608177e-01f, 3.599392691e-02f,
                                8.396410026e-04f};
    const vec value = level * (1 / 65535.0f);
    return if_less(value, splat(KNEE_VALUE), value * (1 / TOE_SLOPE), polynomial(value, fit, 9));
}

/* Within 0.022. */
INLINE vec light_to_16_bits(vec light)
{
    static const float fit[] = {-4.846207324e+03f, 2.525916044e+04f, -5.784245090e+04f,
                                7.829798269e+04f, -7.525494139e+04f, 9.563050421e+04f,
                                8.122862221e+03f, -3.831909945e+03f};
    return if_less(light, splat(KNEE_LIGHT), light * (65535 * TOE_SLOPE),
                   polynomial(root(root(light)), fit, 7));
}

INLINE svec if_below(svec v, int16_t limit, svec then, svec otherwise)
{
    const svec below = splat_short(limit) > v;
    return (below & then) | (~below & otherwise);
}

/* Within 0.055, and 0.1 more by rounding. */
INLINE svec fixed_light_of(svec level)
{
    static const int16_t fit[] = {-3604, 16855, 18406, 896, 35};
    const svec x = level << 7; /* level / 256, as `times` takes a factor */
    svec sum = splat_short(fit[0]);
    for (int i = 1; i <= 4; i++)
        sum = times(sum, x) + fit[i];
    const int16_t toe = (int16_t)(256.0f * FIXED_WHITE / (255 * TOE_SLOPE) + 0.5f);
    return if_below(level, 11, times(x, splat_short(toe)), sum);
}

/* Within 0.066, as for floats, and then rounded. The even and the odd lanes each go through
 * floats, and so need no shuffle. Adding 2^23 rounds a float, and leaves the whole number in its
 * low bits; the fit's constant term is whole so that it can be added along with that. */
INLINE svec fixed_light_to_level(svec light)
{
    static const float fit[] = {-1.501116278e-02f, 1.365768963e+00f, 4.747335984e+00f,
                                0x1p23f - 18};
    const vec even = to_float((ivec)light & 0xFFFF), odd = to_float((ivec)light >> 16);
    const uvec low = (uvec)polynomial(rough_fourth_root(even), fit, 3);
    const uvec high = (uvec)polynomial(rough_fourth_root(odd), fit, 3);
    const int16_t toe = (int16_t)(32768 * 255 * TOE_SLOPE / FIXED_WHITE + 0.5f);
    return if_below(light, (int16_t)(KNEE_LIGHT * FIXED_WHITE + 1), times(light, splat_short(toe)),
                    (svec)((low & 0xFFFF) | high << 16));
}
