package host

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/tqmc/tqmc/internal/suggest"
	"github.com/tqmc/tqmc/sdk"
)

// Info describes an installed plugin.
type Info struct {
	// Plugin has a constructor that builds it in its own process, within the
	// context of the call that returned the Info. For an executable that does
	// not work, it has only a name, taken from the file's.
	sdk.Plugin
	// Path is the executable that serves it.
	Path    string
	Bundled bool
	// Err, if not nil, says why the name does not lead to this plugin: it is
	// broken, fails its pin, or is hidden by another.
	Err error
}

// List returns all plugins, broken and hidden ones too, the bundled ones first.
// It starts every executable that it finds.
//
// A name belongs to the bundled plugin, or else to the first executable named
// after it, or else to the first that serves it.
func (h *Host) List(ctx context.Context) ([]Info, error) {
	paths := h.discover()
	found := make([][]Info, len(paths))
	var asking sync.WaitGroup
	for i, path := range paths {
		asking.Go(func() { found[i] = h.inspect(ctx, path) })
	}
	asking.Wait()
	if err := context.Cause(ctx); err != nil {
		return nil, err
	}
	infos := append(h.bundledInfos(ctx), slices.Concat(found...)...)
	for i, info := range infos {
		if owner := ownerOf(info.Name, infos); owner != &infos[i] && info.Err == nil {
			infos[i].Err = fmt.Errorf("%s hides the plugin of the same name, %s, in %s; rename or remove one", owner.Path, info.Name, info.Path)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(h.pins)) {
		pinned := func(info Info) bool { return name == pinKey(info.Name) || name == pinKey(stem(info.Path)) }
		if !slices.ContainsFunc(infos, pinned) {
			infos = append(infos, Info{Plugin: sdk.Plugin{Name: name}, Err: fmt.Errorf("%s is pinned, but no such plugin is installed", name)})
		}
	}
	return infos, nil
}

// Find returns the plugin that a name leads to. It starts no executable for a
// bundled name, and only tqmc-plugin-NAME if that serves the name. An unknown
// name is an [*sdk.InputError].
func (h *Host) Find(ctx context.Context, name string) (Info, error) {
	info, others, err := h.search(ctx, name)
	if err != nil {
		return Info{}, err
	}
	if info != nil {
		return *info, nil
	}
	var names []string
	for _, plugin := range working(others) {
		names = append(names, plugin.Name)
	}
	unknown := &sdk.InputError{Reason: fmt.Sprintf("there is no plugin named %q; %s", name, suggest.Hint(name, names))}
	if suggest.Nearest(name, names) == "" {
		unknown.Err = sdk.ErrNoPlugin
	}
	return Info{}, mentionBroken(unknown, others)
}

// Open returns the plugins of the executable at path, which may have any name
// and need not be installed. The host's own names are not affected.
func (h *Host) Open(ctx context.Context, path string) ([]Info, error) {
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		return nil, sdk.Invalid(path, "there is no such file; give the path of a plugin's executable")
	}
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	infos := h.inspect(ctx, path)
	for _, info := range infos {
		if info.Err != nil {
			return nil, info.Err
		}
	}
	return infos, nil
}

// search returns the working plugin that name leads to or, if the name is
// unknown, all those that are installed.
func (h *Host) search(ctx context.Context, name string) (*Info, []Info, error) {
	info := ownerOf(name, h.bundledInfos(ctx))
	if info == nil {
		paths := h.discover()
		if i := slices.IndexFunc(paths, func(path string) bool { return stem(path) == name }); i >= 0 {
			info = ownerOf(name, h.inspect(ctx, paths[i]))
		}
	}
	if info == nil {
		all, err := h.List(ctx)
		if info = ownerOf(name, all); info == nil {
			return nil, all, err
		}
	}
	return info, nil, info.Err
}

// ownerOf applies the rule of [Host.List].
func ownerOf(name string, infos []Info) *Info {
	var first *Info
	for i := range infos {
		info := &infos[i]
		switch {
		case info.Name != name:
		case info.Bundled || stem(info.Path) == name:
			return info
		case first == nil:
			first = info
		}
	}
	return first
}

func (h *Host) bundledInfos(ctx context.Context) []Info {
	var infos []Info
	for _, plugin := range h.config.Bundled {
		path := h.bundled.path
		infos = append(infos, Info{
			Plugin: h.bundled.standIn(ctx, plugin, plugin.Kind()), Path: path, Bundled: true, Err: h.pins.check(plugin.Name, path),
		})
	}
	return infos
}

// inspect asks an executable for its plugins. One that cannot say is one Info
// with an error.
func (h *Host) inspect(ctx context.Context, path string) []Info {
	h.mu.Lock()
	e := h.executables[path]
	if e == nil {
		e = &executable{host: h, path: path, args: []string{path}}
		h.executables[path] = e
	}
	h.mu.Unlock()

	p, err := e.process(ctx)
	if err != nil {
		return []Info{{Plugin: sdk.Plugin{Name: stem(path)}, Path: path, Err: e.blame(ctx, stem(path), err)}}
	}
	var infos []Info
	for _, message := range p.plugins {
		plugin := sdk.Plugin{Name: message.Name, Summary: message.Summary, Version: message.Version, Examples: message.Examples}
		for _, o := range message.Options {
			plugin.Options = append(plugin.Options, sdk.Option{
				Name: o.Name, Type: sdk.OptionType(o.Type), Help: o.Help, Default: o.Default,
				Required: o.Required, Choices: o.Choices, Min: o.Min, Max: o.Max,
			})
		}
		if plugin = e.standIn(ctx, plugin, sdk.Kind(message.Kind)); plugin.Kind() != "" {
			infos = append(infos, Info{Plugin: plugin, Path: path, Err: h.pins.check(plugin.Name, path)})
		}
	}
	if infos == nil {
		return []Info{{Plugin: sdk.Plugin{Name: stem(path)}, Path: path, Err: fmt.Errorf("%s serves no generator, distribution or solver", path)}}
	}
	return infos
}

func working(infos []Info) sdk.Plugins {
	var plugins sdk.Plugins
	for _, info := range infos {
		if info.Err == nil {
			plugins = append(plugins, info.Plugin)
		}
	}
	return plugins
}

// mentionBroken adds, to the error for an unknown name, the executables that
// might have served it.
func mentionBroken(err error, infos []Info) error {
	var broken []string
	for _, info := range infos {
		if info.Kind() == "" && info.Path != "" {
			broken = append(broken, info.Path)
		}
	}
	if broken == nil {
		return err
	}
	return fmt.Errorf("%w (it may be in an executable that does not work: %s)", err, strings.Join(broken, ", "))
}
