package rundir

import "maps"

// Sources returns the digests of the files that the stored results came from, by name.
func (d *Dir) Sources() map[string]string { return maps.Clone(d.run.Sources) }

// SetSources stores the digests. Unlike the problem, they may be replaced.
func (d *Dir) SetSources(sources map[string]string) error {
	if maps.Equal(sources, d.run.Sources) {
		return nil
	}
	d.run.Sources = maps.Clone(sources)
	return writeManifest(d.path, d.run)
}
