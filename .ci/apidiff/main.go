// Command apidiff compares a module's public packages with a stored export of
// a release, and fails if a program written against that could break.
//
//	apidiff [-write] EXPORT MODULE-DIR
//
// It differs from golang.org/x/exp/cmd/apidiff in how it treats a public alias
// of an internal type. That command matches the two by name, and looks no
// further. This one compares their fields and methods.
package main

import (
	"archive/zip"
	"bytes"
	"errors"
	"flag"
	"fmt"
	"go/token"
	"go/types"
	"os"
	"slices"
	"strings"

	"golang.org/x/exp/apidiff"
	"golang.org/x/tools/go/gcexportdata"
	"golang.org/x/tools/go/packages"
)

func main() {
	write := flag.Bool("write", false, "store the module's packages in EXPORT, as a release")
	flag.Parse()
	if flag.NArg() != 2 {
		fmt.Fprintln(os.Stderr, "usage: apidiff [-write] EXPORT MODULE-DIR")
		os.Exit(2)
	}
	run := compare
	if *write {
		run = store
	}
	if err := run(flag.Arg(0), flag.Arg(1)); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func store(export, dir string) error {
	public, err := load(dir)
	if err != nil {
		return err
	}
	var data bytes.Buffer
	archive := zip.NewWriter(&data)
	for _, p := range public {
		member, err := archive.Create(p.Path() + suffix)
		if err != nil {
			return err
		}
		if err := gcexportdata.Write(member, token.NewFileSet(), p); err != nil {
			return err
		}
	}
	if err := archive.Close(); err != nil {
		return err
	}
	return os.WriteFile(export, data.Bytes(), 0o644)
}

// An export is a zip archive with a member for each package, named by its path and this suffix.
const suffix = ".export"

func read(export string) ([]*types.Package, error) {
	data, err := os.ReadFile(export)
	if err != nil {
		return nil, err
	}
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return nil, err
	}
	var released []*types.Package
	imports := map[string]*types.Package{}
	for _, member := range archive.File {
		content, err := member.Open()
		if err != nil {
			return nil, err
		}
		p, err := gcexportdata.Read(content, token.NewFileSet(), imports, strings.TrimSuffix(member.Name, suffix))
		if err != nil {
			return nil, err
		}
		released = append(released, p)
	}
	return released, nil
}

func compare(export, dir string) error {
	released, err := read(export)
	if err != nil {
		return err
	}
	if len(released) == 0 {
		return fmt.Errorf("%s holds no packages", export)
	}
	current, err := load(dir)
	if err != nil {
		return err
	}
	adoptAliases(released, released)
	adoptAliases(released, current)
	var breaks []error
	for _, old := range released {
		now := find(current, old.Path())
		if now == nil {
			breaks = append(breaks, fmt.Errorf("%s: removed", old.Path()))
			continue
		}
		for _, change := range apidiff.Changes(old, now).Changes {
			if !change.Compatible {
				breaks = append(breaks, fmt.Errorf("%s: %s", old.Path(), change.Message))
			}
		}
	}
	return errors.Join(breaks...)
}

// load returns the packages that another module could import.
func load(dir string) ([]*types.Package, error) {
	loaded, err := packages.Load(&packages.Config{Dir: dir, Mode: packages.NeedName | packages.NeedTypes | packages.NeedImports}, "./...")
	if err != nil {
		return nil, err
	}
	if packages.PrintErrors(loaded) > 0 {
		return nil, errors.New("the module does not build")
	}
	var public []*types.Package
	for _, p := range loaded {
		if p.Name != "main" && !internal(p.Types) {
			public = append(public, p.Types)
		}
	}
	return public, nil
}

func internal(p *types.Package) bool {
	return p != nil && slices.Contains(strings.Split(p.Path(), "/"), "internal")
}

func find(list []*types.Package, path string) *types.Package {
	if i := slices.IndexFunc(list, func(p *types.Package) bool { return p.Path() == path }); i >= 0 {
		return list[i]
	}
	return nil
}

// adoptAliases moves each internal type that a released name stands for into
// that name's package, which is where its users see it.
func adoptAliases(released, current []*types.Package) {
	for _, old := range released {
		now := find(current, old.Path())
		if now == nil {
			continue
		}
		for _, name := range old.Scope().Names() {
			alias, ok := now.Scope().Lookup(name).(*types.TypeName)
			if !ok || !alias.Exported() {
				continue
			}
			if target, ok := types.Unalias(alias.Type()).(*types.Named); ok && internal(target.Obj().Pkg()) {
				*target.Obj() = *types.NewTypeName(token.NoPos, now, name, target)
				*alias = *types.NewTypeName(token.NoPos, now, name, target)
			}
		}
	}
}
