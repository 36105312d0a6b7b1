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

// set stores settings in the empty field of their type, and reports whether there was one.
func (k *Kinds) set(settings services.Settings) bool {
	for _, field := range reflect.ValueOf(k).Elem().Fields() {
		if field.Type() == reflect.TypeOf(settings) && field.IsNil() {
			field.Set(reflect.ValueOf(settings))
			return true
		}
	}
	return false
}

// allSettings reads Kinds each time, since a program may fill that field in or change it.
func (s *Service) allSettings() (all []services.Settings) {
	for _, field := range reflect.ValueOf(s.Kinds).Fields() {
		if !field.IsNil() {
			all = append(all, field.Interface().(services.Settings))
		}
	}
	return append(all, s.otherSettings...)
}
