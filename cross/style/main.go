// Command style reports each if or switch that hides an effect before its condition, as in "if x.step(); x.done {".
// A declaration may stand there, and so may an assignment to err that the condition tests.
package main

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

func main() {
	files, failed := token.NewFileSet(), false
	err := filepath.WalkDir(".", func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && path != "." && strings.HasPrefix(entry.Name(), "."):
			return filepath.SkipDir
		case filepath.Ext(path) != ".go":
			return nil
		}
		file, err := parser.ParseFile(files, path, nil, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		for _, effect := range hiddenEffects(file) {
			fmt.Printf("%s: give this effect a line of its own, above the condition\n", files.Position(effect.Pos()))
			failed = true
		}
		return nil
	})
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
	}
	if err != nil || failed {
		os.Exit(1)
	}
}

func hiddenEffects(file *ast.File) (found []ast.Stmt) {
	for node := range ast.Preorder(file) {
		var first ast.Stmt
		var condition ast.Expr
		switch s := node.(type) {
		case *ast.IfStmt:
			first, condition = s.Init, s.Cond
		case *ast.SwitchStmt:
			first = s.Init
		}
		assignment, assigns := first.(*ast.AssignStmt)
		if first != nil && (!assigns || assignment.Tok != token.DEFINE && !checksError(assignment, condition)) {
			found = append(found, first)
		}
	}
	return found
}

// checksError reports whether the two have the form "err = f(); err != nil".
func checksError(assignment *ast.AssignStmt, condition ast.Expr) bool {
	isErr := func(e ast.Expr) bool { name, ok := e.(*ast.Ident); return ok && name.Name == "err" }
	comparison, ok := condition.(*ast.BinaryExpr)
	return ok && isErr(comparison.X) && isErr(assignment.Lhs[len(assignment.Lhs)-1])
}
