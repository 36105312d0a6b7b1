package catalog

import (
	"reflect"

	"scpnode/services"
	"scpnode/services/gateway"
	"scpnode/services/portability"
	"scpnode/services/prepaid"
	"scpnode/services/tollfree"
)

// Kinds has a field for each built-in kind of service. An entry of such a kind sets exactly one.
//
// Deprecated: use Service.Settings, which holds the settings of any kind.
type Kinds struct {
	Prepaid     *prepaid.Settings     `yaml:"prepaid"`
	Portability *portability.Settings `yaml:"portability"`
	TollFree    *tollfree.Settings    `yaml:"toll_free"`
	Gateway     *gateway.Settings     `yaml:"gateway"`
}

// Prepaid returns the settings of the prepaid services, in order.
//
// Deprecated: use SettingsOf.
func (c *Catalog) Prepaid() []*prepaid.Settings { return SettingsOf[*prepaid.Settings](c) }

// KindNamed returns the built-in kind that wrote a fact.
//
// Deprecated: use services.Kinds.Named.
func KindNamed(name string) (*services.Kind, error) { return BuiltinKinds().Named(name) }

// kinds returns the kind of each field.
func (k Kinds) kinds() (kinds services.Kinds) {
	for _, field := range reflect.ValueOf(k).Fields() {
		kinds = append(kinds, field.Interface().(services.Settings).Kind())
	}
	return kinds
}

// set stores settings in the field of their type, if there is one.
func (k *Kinds) set(settings services.Settings) {
	for _, field := range reflect.ValueOf(k).Elem().Fields() {
		if field.Type() == reflect.TypeOf(settings) {
			field.Set(reflect.ValueOf(settings))
		}
	}
}

// readKindsField finds the kind of an entry that a program has filled in without Parse.
func (s *Service) readKindsField() {
	s.kindCount = 0
	for _, field := range reflect.ValueOf(s.Kinds).Fields() {
		if !field.IsNil() {
			s.Settings = field.Interface().(services.Settings)
			s.Kind = s.Settings.Kind()
			s.kindCount++
		}
	}
}
