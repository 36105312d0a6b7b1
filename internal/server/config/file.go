package config

import (
	"context"
	"maps"
	"path/filepath"
	"reflect"
	"slices"

	"go.yaml.in/yaml/v3"

	"scpnode/internal/yamlfile"
)

// Section is a pointer to a struct of a module's settings, with yaml tags.
type Section interface {
	// Check names the first setting that is wrong.
	Check() (key string, err error)
}

// Sections are by their key in the file.
type Sections map[string]Section

// Load reads a file, and makes its paths absolute. It fills in each of the sections that the file has, and leaves
// the others as they are.
func Load(path string, sections Sections) (*File, error) {
	text, err := yamlfile.Read(path)
	if err != nil {
		return nil, err
	}
	extension := yamlfile.Extension{Struct: reflect.TypeFor[File]()}
	for key, section := range sections {
		extension.Keys = append(extension.Keys, yamlfile.ExtraKey{Name: key, Attach: func(any) any { return section }})
	}
	f := new(File)
	err = yamlfile.Decode(context.Background(), text, f, yamlfile.Options{Name: path, Submitted: true, Extensions: []yamlfile.Extension{extension}})
	if err != nil {
		return nil, err
	}
	f.Sections, f.dir = sections, filepath.Dir(path)

	paths := []*string{&f.DataDir, &f.Catalog, &f.NATS.Credentials, &f.NATS.CA, &f.NATS.Certificate, &f.NATS.Key, &f.Admin.Certificate, &f.Admin.Key}
	if f.TLS != nil {
		paths = append(paths, &f.TLS.CA, &f.TLS.Certificate, &f.TLS.Key)
	}
	for _, p := range paths {
		*p = f.Resolve(*p)
	}
	return f, nil
}

// Resolve takes a relative path from the file's own folder. An empty path stays empty.
func (f *File) Resolve(path string) string {
	if path == "" || filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(f.dir, path)
}

// Encode writes the file as YAML, with the modules' sections just before log_level.
func (f *File) Encode() ([]byte, error) {
	var root yaml.Node
	if err := root.Encode(f); err != nil {
		return nil, err
	}
	var pairs []*yaml.Node
	for _, key := range slices.Sorted(maps.Keys(f.Sections)) {
		var section yaml.Node
		if err := section.Encode(Sections{key: f.Sections[key]}); err != nil {
			return nil, err
		}
		// An empty section says nothing, and an earlier release may not know its key.
		if len(section.Content[1].Content) > 0 {
			pairs = append(pairs, section.Content...)
		}
	}
	// Content holds keys and values in turn.
	at := 0
	for root.Content[at].Value != "log_level" {
		at += 2
	}
	root.Content = slices.Insert(root.Content, at, pairs...)
	return yaml.Marshal(&root)
}
