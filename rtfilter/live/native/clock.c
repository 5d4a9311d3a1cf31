#include "clock.h"

#include <math.h>

static const double FIRST_WINDOW = 0.025, USUAL_WINDOW = 0.1, LONGEST_WINDOW = 0.5;
static const double LEAST_JUMP = 1.5e-3; /* USB moves a millisecond at a time */
static const double LEAST_JITTER = 2e-6, CARDS_JITTER = 5e-5;
static const double USUAL_SKEW = 3e-4, MOST_SKEW = 5e-3;
static const double BANDWIDTH = 0.05; /* radians a second, in the end: enough to follow a crystal that warms up */

static const double MOST_CORRECTION = 5e-4; /* under a cent */
static const double QUICKEST_RESPONSE = 1.2, SLOWEST_RESPONSE = 20, GLIDE = 0.2;
static const double SLACK = 2.5e-4, SLACK_GROWS_FOR = 12; /* of delay, that is not worth a change of speed */
static const double SETTLED_AT = 6, LEAST_CHANGE = 5e-6, LEAST_NEEDLESS_CHANGE = 12e-6;

static double square(double x) { return x * x; }
static double within(double x, double limit) { return fmax(-limit, fmin(x, limit)); }

void clock_init(Clock *clock, double rate, bool exact)
{
    *clock = (Clock){.rate = rate, .exact = exact, .skew_variance = square(USUAL_SKEW)};
    clock->jitter = exact ? CARDS_JITTER : LEAST_JUMP;
    clock_unlock(clock);
}

void clock_unlock(Clock *clock)
{
    clock->locked = false;
    clock->doubts = 0;
    clock->window = FIRST_WINDOW;
    clock->opened = clock->latest;
    clock->least_error = INFINITY;
}

double clock_time_of(const Clock *clock, double frame)
{
    double t = frame / clock->rate;
    return t + clock->offset + clock->skew * (t - clock->at);
}

double clock_frame_at(const Clock *clock, double time)
{
    return (clock->at + (time - clock->offset - clock->at) / (1 + clock->skew)) * clock->rate;
}

double clock_drift(const Clock *a, const Clock *b) { return (1 + b->skew) / (1 + a->skew) - 1; }

static void predict(Clock *clock, double at)
{
    double step = at - clock->at;
    clock->at = at;
    clock->offset += clock->skew * step;
    clock->offset_variance += step * (2 * clock->covariance + step * clock->skew_variance);
    clock->covariance += step * clock->skew_variance;
    clock->skew_variance += square(clock->jitter * step * square(BANDWIDTH));
}

static void correct(Clock *clock, double error, double noise)
{
    double total = clock->offset_variance + noise, kept = noise / total;
    clock->offset += error * (1 - kept);
    clock->skew = within(clock->skew + error * clock->covariance / total, MOST_SKEW);
    clock->skew_variance -= square(clock->covariance) / total;
    clock->covariance *= kept;
    clock->offset_variance *= kept;
    clock->residual = error * kept;
}

/* Moves the line without tilting it, and lets the next window move it again. */
static void shift(Clock *clock, double by)
{
    clock->offset += by;
    clock->offset_variance = square(USUAL_WINDOW);
    clock->covariance = clock->residual = 0;
    clock->doubts = 0;
}

/* A stream may start with a burst and then stall for seconds. It flows once two windows in a row agree. */
static void acquire(Clock *clock, double error, double span)
{
    if (clock->doubts > 0 && fabs(error) < span / 4) {
        shift(clock, fmin(error, 0));
        clock->locked = true;
        clock->window = fmax(2 * clock->window, USUAL_WINDOW);
        return;
    }
    clock->offset += error;
    if (clock->doubts++ > 1) clock->window = fmin(1.5 * clock->window, LONGEST_WINDOW);
}

static bool follow(Clock *clock, double error)
{
    /* A server hands out frames in portions of its own, which moves a thread's waking by up to a block. */
    double jump = fmax(fmax(LEAST_JUMP, clock->exact ? 0 : 0.75 * clock->block), 6 * clock->jitter);
    double change = error - clock->residual;
    clock->jitter = fmax(LEAST_JITTER, 0.9 * clock->jitter + 0.1 * fmin(fabs(change), jump / 2));
    if (fmin(change, error) > jump || fmax(change, error) < -2 * jump) {
        if (++clock->doubts < (clock->exact ? 2 : 3)) return false; /* a late thread catches up */
        shift(clock, error);
        return change > 0;
    }
    clock->doubts = 0;
    if (fabs(error) > 2 * jump) clock->skew_variance = square(USUAL_SKEW); /* its speed has changed */
    correct(clock, error, square(clock->jitter) + square(change / 3));
    return false;
}

bool clock_observe(Clock *clock, int64_t frames, double time)
{
    double t = (double)frames / clock->rate, error = time - clock_time_of(clock, (double)frames);
    clock->block = fmax(0.99 * clock->block, t - clock->latest);
    clock->latest = t;
    if (error < clock->least_error) clock->least_error = error, clock->least_at = t;

    double span = t - clock->opened;
    if (span < clock->window) return false;
    error = clock->least_error;
    clock->opened = t;
    clock->least_error = INFINITY;
    predict(clock, clock->least_at);
    if (clock->locked) return follow(clock, error);
    acquire(clock, error, span);
    return false;
}

double servo_steer(Servo *servo, double drift, double lag, double elapsed)
{
    servo->age += elapsed;
    double response = fmin(fmax(servo->age / 3, QUICKEST_RESPONSE), SLOWEST_RESPONSE);
    double excess = lag - within(lag, SLACK * fmin(servo->age / SLACK_GROWS_FOR, 1));
    double wanted = drift + within(excess / response, MOST_CORRECTION);
    /* A speed that followed every wobble of the times would blur a tone. Once settled, it stays put while it can. */
    double least = excess == 0 ? LEAST_NEEDLESS_CHANGE : LEAST_CHANGE;
    if (servo->age < SETTLED_AT || fabs(wanted - servo->aim) > least) servo->aim = wanted;

    double share = 1 - exp(-elapsed / GLIDE);
    servo->halfway += share * (servo->aim - servo->halfway);
    servo->speed += share * (servo->halfway - servo->speed);
    return servo->speed;
}
