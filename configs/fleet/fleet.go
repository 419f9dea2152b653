// Package fleet holds the settings of Mosquitto as a control broker.
package fleet

import _ "embed" // for the files below

// Rules is the file of access rules.
//
//go:embed acl
var Rules string

// Broker is the configuration for those who set the broker up by hand.
//
//go:embed mosquitto.conf
var Broker string
