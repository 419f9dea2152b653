package main

import (
	"errors"
	"go/types"
	"slices"
	"strings"

	"golang.org/x/tools/go/packages"
)

// module is the product's packages, type-checked from source.
type module []*packages.Package

func load(dir string) (module, error) {
	loaded, err := packages.Load(&packages.Config{
		Dir:        dir,
		BuildFlags: []string{"-trimpath", "-buildvcs=false"},
		Mode:       packages.NeedName | packages.NeedImports | packages.NeedTypes | packages.NeedSyntax | packages.NeedTypesInfo,
	}, "./...")
	if err != nil {
		return nil, err
	}
	var problems []error
	for _, p := range loaded {
		for _, problem := range p.Errors {
			problems = append(problems, problem)
		}
	}
	if len(loaded) == 0 {
		problems = append(problems, errors.New("there are no Go packages"))
	}
	return loaded, errors.Join(problems...)
}

// importable reports whether another module can import p.
func importable(p *types.Package) bool {
	return p.Name() != "main" && !slices.Contains(strings.Split(p.Path(), "/"), "internal")
}

// within reports whether p is the package at path, or one below it.
func within(p *types.Package, path string) bool { return strings.HasPrefix(p.Path()+"/", path+"/") }

// isPublic reports whether another module can name the object.
func isPublic(object types.Object) bool {
	return object.Exported() && importable(object.Pkg()) && object.Parent() == object.Pkg().Scope()
}

// objects returns what the packages declare at their top level.
func (m module) objects() (all []types.Object) {
	for _, p := range m {
		scope := p.Types.Scope()
		for _, name := range scope.Names() {
			all = append(all, scope.Lookup(name))
		}
	}
	return all
}

func fullName(object types.Object) string { return object.Pkg().Path() + "." + object.Name() }
