package conform

import (
	"errors"
	"maps"
	"os"
	"slices"
	"strings"

	"pulsegen/gen/mqtt"
	"pulsegen/gen/plan"
)

// PICS is a protocol implementation conformance statement: what an implementation supports, and how it is set up.
type PICS struct {
	QoS1, QoS2, Retain, Will, Auth bool
	// LargePackets says that it takes a message of 2 MiB.
	LargePackets bool
	// User and Password are a login that a broker accepts. They take the place of the plan's.
	User     string
	Password plan.Secret
	// TopicPrefix starts the topics that the login may use.
	TopicPrefix string
	// DeniedTopic is one that the login may not publish to, and DeniedFilter one that the broker refuses it.
	DeniedTopic, DeniedFilter string
}

// DefaultPICS claims all of MQTT 3.1.1.
func DefaultPICS() PICS {
	return PICS{QoS1: true, QoS2: true, Retain: true, Will: true, Auth: true, LargePackets: true, TopicPrefix: "pulsegen"}
}

// feature is a set of what a purpose needs.
type feature uint16

const (
	qos1 feature = 1 << iota
	qos2
	retain
	wills
	auth
	largePackets
	aLogin
	aDeniedTopic
	aDeniedFilter

	basic feature = 0
)

var switchKeys = []string{"qos_1", "qos_2", "retain", "will", "auth", "large_packets"}

// field returns the switch of switchKeys[i], which is that of the feature 1<<i.
func (p *PICS) field(i int) *bool {
	return [...]*bool{&p.QoS1, &p.QoS2, &p.Retain, &p.Will, &p.Auth, &p.LargePackets}[i]
}

func (p *PICS) switches() map[string]bool {
	all := map[string]bool{}
	for i, key := range switchKeys {
		all[key] = *p.field(i)
	}
	return all
}

// lacks says why a purpose does not apply, or returns "".
func (p *PICS) lacks(needs feature, hasLogin bool) string {
	for i, key := range switchKeys {
		if needs&(1<<i) != 0 && !*p.field(i) {
			return "the PICS has " + key + " = false"
		}
	}
	switch {
	case needs&aLogin != 0 && !hasLogin:
		return "there is no login; give user and password, if the broker checks them"
	case needs&aDeniedTopic != 0 && p.DeniedTopic == "":
		return "the PICS has no denied_topic"
	case needs&aDeniedFilter != 0 && p.DeniedFilter == "":
		return "the PICS has no denied_filter"
	}
	return ""
}

// ReadPICS reads a TOML file. What it leaves out is as in DefaultPICS.
func ReadPICS(path string) (*PICS, error) {
	source, err := plan.ReadFile(path)
	if err != nil {
		return nil, err
	}
	if len(source.Text) == 0 { // it would claim everything, unnoticed
		return nil, plan.Problem{File: path, Text: "the file is empty; write what is not supported, as in qos_2 = false, or give no PICS"}
	}
	entries, err := plan.ReadEntries(source)
	p, problems := DefaultPICS(), []error{err}
	for _, e := range entries {
		problems = append(problems, p.set(e))
	}
	if p.Password.IsSet() && p.User == "" {
		problems = append(problems, plan.Problem{File: path, Text: "MQTT 3.1.1 allows no password without a user; set user"})
	}
	return &p, errors.Join(problems...)
}

func (p *PICS) set(e plan.Entry) (err error) {
	// The names of the standard's PICS work too.
	key := strings.NewReplacer("pics_broker_", "", "pics_client_", "", "rtnd", "retain", "lwt", "will", "qos1", "qos_1", "qos2", "qos_2").Replace(e.Key)
	texts := map[string]*string{"user": &p.User, "topic_prefix": &p.TopicPrefix, "denied_topic": &p.DeniedTopic, "denied_filter": &p.DeniedFilter}
	switch i, text := slices.Index(switchKeys, key), e.Text(); {
	case i >= 0:
		*p.field(i), err = e.Bool()
	case key == "basic":
		if on, err := e.Bool(); err != nil || !on {
			return e.Problem("every purpose needs this; set it to true, or leave it out")
		}
	case key == "password":
		p.Password = plan.NewSecret(strings.Join(e.Texts, ""))
	case key == "password_env":
		password, found := os.LookupEnv(text)
		p.Password = plan.NewSecret(password)
		if !found {
			return e.Problem("that variable is not set; export it, or give password")
		}
	case texts[key] == nil:
		return e.Unknown(slices.Concat(switchKeys, slices.Sorted(maps.Keys(texts)), []string{"password", "password_env"}))
	case key == "denied_filter" && !mqtt.ValidFilter([]byte(text)), key != "denied_filter" && key != "user" && !mqtt.ValidTopic([]byte(text)):
		return e.Problem("%.60q is not valid here; write a topic such as plant/secret, with wildcards only in a filter", text)
	case key == "topic_prefix":
		p.TopicPrefix = strings.TrimRight(text, "/")
	default:
		*texts[key] = text
	}
	return err
}
