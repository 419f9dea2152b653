package pace

// Share is the former name of Stride.
//
// Deprecated: use Stride.
type Share = Stride
