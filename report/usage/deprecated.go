package usage

// Shed does nothing.
//
// Deprecated: Unmapping clean pages lowers RSS without freeing any memory.
func Shed() {}
