import pytest

from pepchord.formats.fasta import read_fasta
from pepchord.formats.protein_headers import gene_of, is_contaminant_accession


@pytest.mark.parametrize(
    ("header", "gene"),
    [
        ("sp|P04637|P53_HUMAN Cellular tumor antigen p53 OS=Homo sapiens OX=9606 GN=TP53 PE=1 SV=4", "TP53"),
        ("sp|P04637-2|P53_HUMAN Isoform 2 OS=Homo sapiens GN=TP53", "TP53"),
        ("tr|Q0|Q0_DROME Protein OS=Drosophila melanogaster GN=Dmel CG1 PE=4 SV=1", "Dmel CG1"),
        ("sp|P00761|TRYP_PIG Trypsin OS=Sus scrofa OX=9823 PE=1 SV=1", None),
        (
            "ENSP01.4 pep chromosome:GRCh38:17 gene:ENSG01.1 gene_biotype:x gene_symbol:TP53 description:p",
            "TP53",
        ),
        ("YAL001C_mRNA pep chromosome:R64-1-1:I gene:YAL001C transcript:YAL001C_mRNA", "YAL001C"),
        (
            "ENSP00000269305.4|ENST00000269305.9|ENSG00000141510.19|OTTHUMG1|OTTHUMT1|TP53-201|TP53|393",
            "TP53",
        ),
        ("ENSMUSP00000070648.5|ENSMUST00000070533.5|ENSMUSG00000051951.6|-|-|Xkr4-201|Xkr4|647", "Xkr4"),
        ("lcl|NC_000913.3_prot_NP_414543.1_2 [locus_tag=b0002] [gene=thrA] [protein=kinase]", "thrA"),
        ("lcl|NC_1_prot_WP_1.1_2 [locus_tag=SO_0002] [protein=kinase]", "SO_0002"),
        ("NP_000537.3 TP53 [organism=Homo sapiens] [GeneID=7157] [isoform=a]", "TP53"),
        ("NP_000537.3 cellular tumor antigen p53 isoform a [Homo sapiens]", None),
        ("P13645 SWISS-PROT:P13645 Tax_Id=9606 Gene_Symbol=KRT10 Keratin", "KRT10"),
        ("Q1 TREMBL:Q1 Tax_Id=9606 Gene_Symbol=- Keratin", None),
        ("sp|Q6ZS62|COLC1_HUMAN", None),
    ],
)
def test_the_gene_is_read_where_the_header_holds_one(header, gene):
    assert gene_of(*header.partition(" ")[::2]) == gene


def test_the_usual_marks_of_a_contaminant_are_known_and_lookalikes_are_not():
    marked = "CON__P02769 contam_sp|P02769|ALBU_BOVIN sp|Cont_P00722|BGAL_ECOLI sp|cRAP001|P00330|ADH1_YEAST"
    marked += " cRAP-P00761 CONTAMINANT_P1 CON_P02769 P1_CONTAMINANT"
    assert all(map(is_contaminant_accession, marked.split()))
    unmarked = (
        "sp|Q01819|CON_DROME CONT_CONGE contig_12 sp|Q12860|CNTN1_HUMAN falcon_1 CONSTANS sp|P1|CRAP_HUMAN"
    )
    assert not any(map(is_contaminant_accession, unmarked.split()))


def test_a_file_of_contaminants_marks_its_proteins_even_where_the_database_has_them_too(tmp_path):
    (tmp_path / "own.fasta").write_text(">keratin\nMKEPTIDEK\n>actin\nMSAMPLERW\n>trypsin\nMFYHKPEW\n")
    (tmp_path / "listed.fasta").write_text(">keratin\nMKEPTIDEK\n>trypsin\nMWWHHLLK\n")
    paths = [tmp_path / "own.fasta", tmp_path / "listed.fasta"]
    proteins = read_fasta(paths, contaminants=paths[1:])
    assert list(filter(proteins.is_contaminant, proteins.accessions)) == ["keratin", "trypsin_2"]
