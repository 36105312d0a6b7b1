package yamlfile

import (
	"context"
	"fmt"
	"reflect"
)

// Section is Parse for the struct at one key of a file. It passes over keys that it does not know, there and
// elsewhere, so the file may be a later release's.
func Section[T any](name string, text []byte, key string) (*T, error) {
	value := new(T)
	if fault := decodeSection(text, key, value); fault != nil {
		fault.File = name
		return nil, fault
	}
	return value, nil
}

func decodeSection(text []byte, key string, into any) *Error {
	root, fault := parseTree(text)
	if fault != nil {
		return fault
	}
	section, _, _ := descend(root, key)
	if section == nil {
		return at(root, fmt.Errorf("there is no key %q", key))
	}
	d := newDecoder(context.Background(), into, Options{})
	d.lenient = true
	return d.decode(section, reflect.ValueOf(into).Elem(), key)
}
