OPENQASM 3.0;
include "stdgates.inc";
qubit[16] q;
sx q[2];
rz(pi/2) q[2];
cx q[2], q[1];
cx q[2], q[3];
cx q[1], q[4];
cx q[3], q[5];
cx q[4], q[7];
cx q[7], q[10];
cx q[5], q[8];
cx q[10], q[12];
cx q[8], q[11];
cx q[12], q[13];
cx q[11], q[14];
cx q[8], q[9];
cx q[1], q[0];
cx q[7], q[6];
cx q[2], q[3];
cx q[13], q[14];
cx q[12], q[15];
cx q[5], q[8];
cx q[10], q[7];
cx q[4], q[1];
// data_qubits: 2,4,5,10,12,11,13,9,0,6,15
// check_qubits: 1,3,7,8,14
