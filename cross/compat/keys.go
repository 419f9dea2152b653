package main

import (
	"cmp"
	"fmt"
	"go/ast"
	"go/constant"
	"go/types"
	"maps"
	"reflect"
	"slices"
	"strings"
)

// keyBreaks lists the keys of a format, json or toml, that a struct of the release had and has lost.
// A struct is found again by its name. A private one that has been moved or renamed is found by its keys.
func keyBreaks(release, current module, format string) (breaks []string) {
	candidates := taggedStructs(current, format)
	byName := map[string]types.Type{}
	for _, object := range current.objects() {
		if _, isType := object.(*types.TypeName); isType {
			byName[fullName(object)] = object.Type()
		}
	}
	label := strings.ToUpper(format)
	for _, old := range taggedStructs(release, format) {
		want := keysOf(old.Type, format)
		keepsAll := func(s taggedStruct) bool { return len(lostKeys(want, keysOf(s.Type, format))) == 0 }
		if now, found := byName[old.name]; found {
			for _, lost := range lostKeys(want, keysOf(now, format)) {
				breaks = append(breaks, fmt.Sprintf("%s key of %s: %s", label, old.name, lost))
			}
		} else if !slices.ContainsFunc(candidates, keepsAll) {
			breaks = append(breaks, fmt.Sprintf("%s keys of %s: no struct has all of %s", label, old.name, strings.Join(slices.Sorted(maps.Keys(want)), ", ")))
		}
	}
	return breaks
}

type taggedStruct struct {
	types.Type
	name string
}

// taggedStructs returns the product's structs that have a tag of the format, named or not.
func taggedStructs(m module, format string) (found []taggedStruct) {
	for _, p := range m {
		if within(p.Types, "pulsegen/cross") {
			continue
		}
		named := map[ast.Expr]types.Object{}
		for _, file := range p.Syntax {
			for node := range ast.Preorder(file) {
				switch node := node.(type) {
				case *ast.TypeSpec:
					named[node.Type] = p.TypesInfo.Defs[node.Name]
				case *ast.StructType:
					s := taggedStruct{p.TypesInfo.TypeOf(node), "a struct in " + p.PkgPath}
					if !hasTag(s.Type.(*types.Struct), format) {
						continue
					}
					if object := named[node]; object != nil {
						s = taggedStruct{object.Type(), fullName(object)}
					}
					found = append(found, s)
				}
			}
		}
	}
	return found
}

func hasTag(s *types.Struct, format string) bool {
	for i := range s.NumFields() {
		if reflect.StructTag(s.Tag(i)).Get(format) != "" {
			return true
		}
	}
	return false
}

// keys has what stands at each path of a document, such as "groups[].name".
type keys map[string]value

type value struct {
	kind     string
	optional bool // the key is left out when it is empty
}

func lostKeys(want, have keys) (lost []string) {
	for _, path := range slices.Sorted(maps.Keys(want)) {
		old := want[path]
		switch now, found := have[path]; {
		case !found:
			lost = append(lost, path+" is gone")
		case now.kind != old.kind:
			lost = append(lost, fmt.Sprintf("%s was %s and is %s", path, old.kind, now.kind))
		case now.optional && !old.optional:
			lost = append(lost, path+" is now left out when empty")
		}
	}
	return lost
}

func keysOf(t types.Type, format string) keys {
	w := keyWalker{format: format, keys: keys{}}
	w.walk("", t, false)
	delete(w.keys, "")
	return w.keys
}

// keyWalker follows a type as its encoder does.
type keyWalker struct {
	format string
	keys   keys
	inside []*types.Struct // ends the walk of a type that holds itself
}

func (w *keyWalker) walk(path string, t types.Type, optional bool) {
	t = dereference(t)
	kind := kindOf(t)
	w.keys[path] = value{kind, optional}
	if kind != "a list" && kind != "an object" {
		return
	}
	switch t := t.Underlying().(type) {
	case *types.Struct:
		w.fields(path, t)
	case interface{ Elem() types.Type }:
		w.walk(path+"[]", t.Elem(), false)
	}
}

func (w *keyWalker) fields(path string, s *types.Struct) {
	if slices.Contains(w.inside, s) {
		return
	}
	w.inside = append(w.inside, s)
	var embedded []*types.Struct
	for i := range s.NumFields() {
		field := s.Field(i)
		name, options, _ := strings.Cut(reflect.StructTag(s.Tag(i)).Get(w.format), ",")
		key := strings.TrimPrefix(path+"."+cmp.Or(name, field.Name()), ".")
		_, shadowed := w.keys[key]
		inner, isStruct := dereference(field.Type()).Underlying().(*types.Struct)
		switch {
		case field.Embedded() && isStruct && name == "":
			embedded = append(embedded, inner)
		case !field.Exported() || name == "-" || shadowed:
		case slices.Contains(strings.Split(options, ","), "string"):
			w.keys[key] = value{"text", strings.Contains(options, "omit")}
		default:
			w.walk(key, field.Type(), strings.Contains(options, "omit"))
		}
	}
	for _, inner := range embedded {
		w.fields(path, inner)
	}
	w.inside = w.inside[:len(w.inside)-1]
}

func dereference(t types.Type) types.Type {
	if pointer, ok := t.Underlying().(*types.Pointer); ok {
		return dereference(pointer.Elem())
	}
	return t
}

func kindOf(t types.Type) string {
	methods := types.NewMethodSet(types.NewPointer(t))
	if methods.Lookup(nil, "MarshalJSON") != nil {
		return "of its own encoding"
	} else if methods.Lookup(nil, "MarshalText") != nil {
		return "text"
	}
	switch t := t.Underlying().(type) {
	case *types.Struct, *types.Map:
		return "an object"
	case *types.Slice, *types.Array:
		return "a list"
	case *types.Basic:
		if t.Info()&types.IsString != 0 {
			return "text"
		} else if t.Info()&types.IsBoolean != 0 {
			return "true or false"
		}
		return "a number"
	}
	return "any value"
}

const fleetPackage, linkPackage = "pulsegen/firmware/fleet", "pulsegen/firmware/internal/link"

// fleetBreaks lists the lost topics and endings of the fleet's messages, whose keys keyBreaks covers.
// They are private, so any constant or literal of the same value keeps one.
func fleetBreaks(release, current module) (breaks []string) {
	kept := fleetTexts(current)
	var words []string
	for text := range fleetTexts(release) {
		if strings.HasPrefix(text, "pulsegen-fleet") {
			words = append(words, strings.TrimSuffix(text, "/"))
		}
	}
	for _, object := range release.objects() {
		c, isConstant := object.(*types.Const)
		if isConstant && within(c.Pkg(), fleetPackage) && c.Val().Kind() == constant.String &&
			(strings.HasPrefix(c.Name(), "topic") || c.Type().String() == fleetPackage+".ending") {
			words = append(words, constant.StringVal(c.Val()))
		}
	}
	for _, word := range words {
		if !kept[word] && !kept[word+"/"] {
			breaks = append(breaks, fmt.Sprintf("fleet message: %q is gone", word))
		}
	}
	return breaks
}

func fleetTexts(m module) map[string]bool {
	texts := map[string]bool{}
	for _, p := range m {
		if !within(p.Types, fleetPackage) && !within(p.Types, linkPackage) {
			continue
		}
		for _, expression := range p.TypesInfo.Types {
			if expression.Value != nil && expression.Value.Kind() == constant.String {
				texts[constant.StringVal(expression.Value)] = true
			}
		}
	}
	return texts
}
