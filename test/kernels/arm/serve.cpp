// Calls the kernels for a process of another architecture, which shares a file of memory with this one.
// Usage: serve LIBRARY MEMORY. It writes the memory's address, and then a byte after each request.
#include <dlfcn.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

struct Request {
  char name[32];
  long words[8];
  float number;
};

// AArch64 passes floats in registers of their own, so this type can call every kernel.
typedef void Kernel(long, long, long, long, long, long, long, long, float);

int main(int, char** arguments) {
  void* library = dlopen(arguments[1], RTLD_NOW);
  const int file = open(arguments[2], O_RDWR);
  void* memory = mmap(nullptr, lseek(file, 0, SEEK_END), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
  if (!library || memory == MAP_FAILED) return 1;
  setbuf(stdout, nullptr);
  fwrite(&memory, sizeof memory, 1, stdout);
  for (Request request; fread(&request, sizeof request, 1, stdin); putchar(0)) {
    const long* w = request.words;
    ((Kernel*)dlsym(library, request.name))(w[0], w[1], w[2], w[3], w[4], w[5], w[6], w[7], request.number);
  }
}
