"""What compiled code needs: the decorators and their cache, SIMD, and array types."""
