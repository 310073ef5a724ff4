use std::path::PathBuf;

use prost::Message;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo:rerun-if-changed=proto/fano/v1");
    let services = ["code", "placement", "sweep", "catalog", "capacity", "certificate", "registry", "durability"]
        .map(|service| format!("fano/v1/{service}_service.proto"));
    let files = protox::compile(services, ["proto"])?;
    let descriptors = files.encode_to_vec();
    std::fs::write(PathBuf::from(std::env::var("OUT_DIR")?).join("descriptors.bin"), &descriptors)?;
    let mut config = tonic_prost_build::Config::new();
    config.enable_type_names();
    // So that equal requests have equal bytes.
    config.btree_map(["."]);
    // Released messages keep these traits. prost leaves them out where a message contains itself, or a list of others.
    for message in ["FetchJobResponse", "ImportCatalogResponse", "Input", "Notice", "Remedy"] {
        config.type_attribute(format!(".fano.v1.{message}"), "#[derive(Eq, Hash)]");
    }
    tonic_prost_build::configure()
        .codec_path("crate::codec::BoundedCodec")
        .compile_well_known_types(true)
        .extern_path(".google.protobuf", "::pbjson_types")
        .compile_fds_with_config(files, config)?;
    pbjson_build::Builder::new()
        .register_descriptors(&descriptors)?
        .preserve_proto_field_names()
        .emit_fields()
        .btree_map(["."])
        .build(&[".fano"])?;
    Ok(())
}
