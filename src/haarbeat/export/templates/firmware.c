/* Test firmware for a Cortex-M4. Through semihosting, it answers each window in windows.bin with a
 * record in answers.bin. The windows stay out of the image, so that its size is the model's.
 */
#include "haarbeat.h"

enum { SYS_OPEN = 0x01, SYS_WRITE = 0x05, SYS_READ = 0x06, SYS_EXIT = 0x18 };
enum { READ_BINARY = 1, WRITE_BINARY = 5 };
enum { FINISHED = 0x20026, FAILED = 0x20023 };

#define CPACR (*(volatile uint32_t *)0xE000ED88)
#define PAINT 0xA5C3A5C3u

/* From firmware.ld. */
extern uint32_t data_image[], data_start[], data_end[], bss_end[], stack_top[];

static uintptr_t host(uintptr_t operation, uintptr_t argument)
{
    register uintptr_t r0 __asm__("r0") = operation;
    register uintptr_t r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}

static uintptr_t host_file(uintptr_t operation, uintptr_t a, uintptr_t b, uintptr_t c)
{
    uintptr_t arguments[] = {a, b, c};
    return host(operation, (uintptr_t)arguments);
}

#define OPEN(name, mode) host_file(SYS_OPEN, (uintptr_t)(name), mode, sizeof(name) - 1)

/* The most that the stack has held: it reaches down to the first word that lost its paint. */
static uint32_t stack_bytes(void)
{
    const volatile uint32_t *word = bss_end;
    while (*word == PAINT)
        word++;
    return (uintptr_t)stack_top - (uintptr_t)word;
}

/* Not inlined, because the FPU must be on before any of this runs. */
static __attribute__((noinline)) void serve(void)
{
    uintptr_t windows = OPEN("windows.bin", READ_BINARY);
    uintptr_t answers = OPEN("answers.bin", WRITE_BINARY);
    haarbeat_sample *window = haarbeat_window();
    uintptr_t size = sizeof *window * HAARBEAT_LEADS * HAARBEAT_SAMPLES;
    struct {
        float probabilities[HAARBEAT_CLASSES];
        int32_t winner;
        uint32_t stack;
    } answer;

    /* A read returns how many bytes it did not get. */
    while (host_file(SYS_READ, windows, (uintptr_t)window, size) == 0) {
        answer.winner = haarbeat_predict(window, answer.probabilities);
        answer.stack = stack_bytes();
        host_file(SYS_WRITE, answers, (uintptr_t)&answer, sizeof answer);
    }
}

void reset(void)
{
    volatile uint32_t *word = data_start;
    uintptr_t stack;

    CPACR |= 0xFu << 20; /* full access to the FPU */
    __asm__ volatile("dsb\n\tisb\n\tmov %0, sp" : "=r"(stack) : : "memory");
    for (const uint32_t *image = data_image; (uintptr_t)word < (uintptr_t)data_end;)
        *word++ = *image++;
    while ((uintptr_t)word < (uintptr_t)bss_end)
        *word++ = 0;
    while ((uintptr_t)word < stack)
        *word++ = PAINT;
    serve();
    host(SYS_EXIT, FINISHED);
}

static void fault(void)
{
    host(SYS_EXIT, FAILED);
}

/* No interrupt is enabled, so every fault arrives as an NMI or a hard fault. */
static const struct {
    uint32_t *stack;
    void (*handlers[3])(void);
} vectors __attribute__((used, section(".vectors"))) = {stack_top, {reset, fault, fault}};
