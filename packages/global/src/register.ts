// Loading this module installs the policy that HAWSER_CONFIG names, or that the parent has handed down.
import { register } from './registration.js';

register();
