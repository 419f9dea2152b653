package main

import (
	"go/token"
	"go/types"
	"strings"

	"golang.org/x/exp/apidiff"
	"golang.org/x/tools/go/types/typeutil"
)

// apiBreaks lists the incompatible changes to exported Go names.
//
// apidiff takes a type that has moved to another package for a different type, even with an
// alias in its old place. So it is given each module as one package, in which a move is a renaming.
func apiBreaks(release, current module) (breaks []string) {
	for _, change := range apidiff.Changes(flatten(release), flatten(current)).Changes {
		if !change.Compatible {
			breaks = append(breaks, "Go name "+strings.ReplaceAll(change.Message, exportedPrefix, ""))
		}
	}
	return breaks
}

// exportedPrefix makes a name such as pulsegen/report.Summary count as exported.
const exportedPrefix = "Exported:"

// flattener copies a module's types into one package.
type flattener struct {
	into   *types.Package
	copies typeutil.Map // of named types
}

func flatten(m module) *types.Package {
	f := flattener{into: types.NewPackage("api", "api")}
	for _, object := range m.objects() {
		if isPublic(object) {
			f.into.Scope().Insert(f.object(object))
		}
	}
	return f.into
}

func (f *flattener) object(object types.Object) types.Object {
	name, copied := exportedPrefix+fullName(object), f.copy(object.Type())
	switch object := object.(type) {
	case *types.Const:
		return types.NewConst(token.NoPos, f.into, name, copied, object.Val())
	case *types.Func:
		return types.NewFunc(token.NoPos, f.into, name, copied.(*types.Signature))
	case *types.TypeName:
		if !object.IsAlias() {
			return copied.(*types.Named).Obj()
		}
		return types.NewTypeName(token.NoPos, f.into, name, copied)
	default:
		return types.NewVar(token.NoPos, f.into, name, copied)
	}
}

func (f *flattener) copy(t types.Type) types.Type {
	switch t := types.Unalias(t).(type) {
	case *types.Named:
		return f.named(t)
	case *types.Pointer:
		return types.NewPointer(f.copy(t.Elem()))
	case *types.Slice:
		return types.NewSlice(f.copy(t.Elem()))
	case *types.Array:
		return types.NewArray(f.copy(t.Elem()), t.Len())
	case *types.Map:
		return types.NewMap(f.copy(t.Key()), f.copy(t.Elem()))
	case *types.Chan:
		return types.NewChan(t.Dir(), f.copy(t.Elem()))
	case *types.Signature:
		return f.signature(nil, t)
	case *types.Struct:
		var fields []*types.Var
		var tags []string
		for i := range t.NumFields() {
			field := t.Field(i)
			fields = append(fields, types.NewField(token.NoPos, f.into, field.Name(), f.copy(field.Type()), field.Embedded()))
			tags = append(tags, t.Tag(i))
		}
		return types.NewStruct(fields, tags)
	case *types.Interface:
		var methods []*types.Func
		for method := range t.Methods() {
			methods = append(methods, types.NewFunc(token.NoPos, f.into, method.Name(), f.signature(nil, method.Signature())))
		}
		return types.NewInterfaceType(methods, nil).Complete()
	default:
		return t
	}
}

// named copies the module's own types, and instances such as iter.Seq[T], which may hold them.
func (f *flattener) named(t *types.Named) types.Type {
	isInstance := t.TypeArgs().Len() > 0
	if p := t.Obj().Pkg(); p == nil || !within(p, "pulsegen") && !isInstance {
		return t
	}
	if known := f.copies.At(t); known != nil {
		return known.(types.Type)
	}
	name := t.String()
	if !isInstance && isPublic(t.Obj()) {
		name = exportedPrefix + fullName(t.Obj())
	}
	copied := types.NewNamed(types.NewTypeName(token.NoPos, f.into, name, nil), nil, nil)
	f.copies.Set(t, copied)
	copied.SetUnderlying(f.copy(t.Underlying()))
	for method := range t.Methods() {
		var receiver types.Type = copied
		if _, isPointer := types.Unalias(method.Signature().Recv().Type()).(*types.Pointer); isPointer {
			receiver = types.NewPointer(copied)
		}
		signature := f.signature(types.NewParam(token.NoPos, f.into, "", receiver), method.Signature())
		copied.AddMethod(types.NewFunc(token.NoPos, f.into, method.Name(), signature))
	}
	return copied
}

func (f *flattener) signature(receiver *types.Var, s *types.Signature) *types.Signature {
	return types.NewSignatureType(receiver, nil, nil, f.tuple(s.Params()), f.tuple(s.Results()), s.Variadic())
}

func (f *flattener) tuple(t *types.Tuple) *types.Tuple {
	var copies []*types.Var
	for v := range t.Variables() {
		copies = append(copies, types.NewParam(token.NoPos, f.into, v.Name(), f.copy(v.Type())))
	}
	return types.NewTuple(copies...)
}
