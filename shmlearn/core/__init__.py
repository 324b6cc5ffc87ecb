"""The Triangle Algorithm. It knows convex sets only by their extreme points."""

__all__: list[str] = []
