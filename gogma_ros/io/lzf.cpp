// Decompression of LZF, the codec of a binary_compressed PCD. Loaded by lzf.py.

#include <cstddef>
#include <cstdint>
#include <cstring>

// Returns whether `input` is a valid stream that fills `output` exactly.
extern "C" __attribute__((visibility("default"))) bool gogma_lzf_decompress(
    const std::uint8_t* input, std::size_t input_size, std::uint8_t* output, std::size_t output_size) {
  std::size_t read = 0, written = 0;
  while (read < input_size) {
    const std::size_t control = input[read++];
    const std::size_t kind = control >> 5, low_bits = control & 31;

    if (kind == 0) {  // Literal bytes.
      const std::size_t length = low_bits + 1;
      if (length > input_size - read || length > output_size - written) return false;
      std::memcpy(output + written, input + read, length);
      read += length;
      written += length;
      continue;
    }

    // A repeat of earlier output. The longest kind has an extra byte of length.
    const bool is_long = kind == 7;
    if (input_size - read < (is_long ? 2u : 1u)) return false;
    const std::size_t length = kind + 2 + (is_long ? input[read++] : 0);
    const std::size_t distance = (low_bits << 8) + input[read++] + 1;
    if (distance > written || length > output_size - written) return false;
    // Byte by byte, because a repeat may overlap what it writes.
    for (const std::size_t end = written + length; written < end; ++written) {
      output[written] = output[written - distance];
    }
  }
  return written == output_size;
}
