package admin

import (
	"cmp"
	"encoding"
	"encoding/json"
	"path"
	"reflect"
	"regexp"
	"strings"
	"time"

	"scpnode/cluster"
	"scpnode/services"
)

// schema is a JSON Schema. The empty one takes anything.
type schema struct {
	Ref        string             `json:"$ref,omitempty"`
	AnyOf      []*schema          `json:"anyOf,omitempty"`
	Type       []string           `json:"type,omitempty"`
	Format     string             `json:"format,omitempty"`
	Pattern    string             `json:"pattern,omitempty"`
	Enum       []string           `json:"enum,omitempty"`
	Minimum    int                `json:"minimum,omitempty"`
	Maximum    int                `json:"maximum,omitempty"`
	Items      *schema            `json:"items,omitempty"`
	Properties map[string]*schema `json:"properties,omitempty"`
	Required   []string           `json:"required,omitempty"`
	Values     *schema            `json:"additionalProperties,omitempty"`
}

func schemaOfType(name string) *schema { return &schema{Type: []string{name}} }

// texts are the types of which more can be said than that they are strings.
var texts = map[reflect.Type]schema{
	reflect.TypeFor[time.Time]():         {Format: "date-time"},
	reflect.TypeFor[[]byte]():            {Format: "byte"},
	reflect.TypeFor[services.Money]():    {Pattern: `^-?[0-9]+(\.[0-9]{1,6})?$`},
	reflect.TypeFor[cluster.TokenRole](): {Enum: []string{cluster.Read.String(), cluster.Care.String(), cluster.Admin.String()}},
	reflect.TypeFor[cluster.Role]():      {Enum: []string{cluster.Full.String(), cluster.Witness.String(), cluster.Standby.String()}},
}

// schemas holds the structs of answers by name. A nil one describes requests, and spells their structs out.
type schemas map[string]*schema

// of describes what encoding/json makes of a type.
func (named schemas) of(t reflect.Type) *schema {
	if text, known := texts[t]; known {
		text.Type = []string{"string"}
		return &text
	}
	switch kind := t.Kind(); {
	case kind == reflect.Pointer:
		return named.of(t.Elem())
	case kind == reflect.Interface || reflect.PointerTo(t).Implements(reflect.TypeFor[json.Marshaler]()):
		return &schema{}
	case kind == reflect.String || reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextMarshaler]()):
		return schemaOfType("string")
	case kind == reflect.Bool:
		return schemaOfType("boolean")
	case kind == reflect.Float32 || kind == reflect.Float64:
		return schemaOfType("number")
	case kind == reflect.Slice || kind == reflect.Array:
		return &schema{Type: []string{"array"}, Items: named.ofAny(t.Elem())}
	case kind == reflect.Map:
		return &schema{Type: []string{"object"}, Values: named.ofAny(t.Elem())}
	case kind == reflect.Struct:
		return named.ofStruct(t)
	default:
		return schemaOfType("integer")
	}
}

// ofAny allows for null, where the type can be nil.
func (named schemas) ofAny(t reflect.Type) *schema {
	s := named.of(t)
	switch kind := t.Kind(); {
	case kind != reflect.Pointer && kind != reflect.Slice && kind != reflect.Map:
	case s.Ref != "" || s.Enum != nil:
		return &schema{AnyOf: []*schema{s, schemaOfType("null")}}
	case s.Type != nil:
		s.Type = append(s.Type, "null")
	}
	return s
}

var notInName = regexp.MustCompile(`[^\w.]+`)

// schemaNamer is a struct that has moved to another package since its schema was published. It keeps the old
// name, because generated clients name their own types after the schemas.
type schemaNamer interface{ SchemaName() string }

func schemaName(t reflect.Type) string {
	if namer, ok := reflect.TypeAssert[schemaNamer](reflect.Zero(t)); ok {
		return namer.SchemaName()
	}
	return notInName.ReplaceAllString(path.Base(t.PkgPath())+"."+t.Name(), "_")
}

func (named schemas) ofStruct(t reflect.Type) *schema {
	s := &schema{Type: []string{"object"}, Properties: map[string]*schema{}}
	if named == nil || t.Name() == "" {
		named.addFields(s, t)
		return s
	}
	name := schemaName(t)
	if named[name] == nil {
		named[name] = s // first, since it may hold itself
		named.addFields(s, t)
	}
	return &schema{Ref: "#/components/schemas/" + name}
}

func (named schemas) addFields(s *schema, t reflect.Type) {
	for field := range t.Fields() {
		name, options, _ := strings.Cut(field.Tag.Get("json"), ",")
		if field.Anonymous && name == "" && field.Type.Kind() == reflect.Struct {
			named.addFields(s, field.Type)
			continue
		}
		name = cmp.Or(name, field.Name)
		if name == "-" || !field.IsExported() {
			continue
		}
		// A request may leave out what is false.
		if strings.Contains(options, "omit") || named == nil && field.Type.Kind() == reflect.Bool {
			s.Properties[name] = named.of(field.Type)
		} else {
			s.Properties[name], s.Required = named.ofAny(field.Type), append(s.Required, name)
		}
	}
}
