package spec

// Whole is the former name of Unsharded.
//
// Deprecated: use Unsharded.
func (p *Plan) Whole() *Plan { return p.Unsharded() }
